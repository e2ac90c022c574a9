#include "body/model.h"

#include <stdexcept>

#include "body/features.h"

using parts::COUNT, parts::safe_norm, parts::DIRECTION_LENGTH_M;

namespace {

constexpr int WIDTH = 288, MEMORY = std::tuple_size_v<decltype(ModelState::memory)>, OUTPUTS_PER_PART = 13;
constexpr parts::Each<double> CLEARANCES_M{0.05, 0.06, 0.02, 0.02, 0.02, 0.02, 0.04, 0.04, 0.04, 0.04, -9, -9, -9, -9};
constexpr double MIN_COSINES[] = {-0.1, -0.45, -9, -9};  // how far a head can turn from the chest and the hips
constexpr double PRIOR_LOGITS[] = {0, -1, 0, -2};
constexpr double CATCH_UP_M_S = 2.1;

// The network's output for one part.
struct PartOutput {
    Vector regressed, correction;
    const float* logits;
    double momentum, head_coupling, log_error;

    explicit PartOutput(const float* w)
        : regressed{w[0], w[1], w[2]},
          correction{w[3], w[4], w[5]},
          logits(w + 6),
          momentum(sigmoid(w[10])),
          head_coupling(sigmoid(w[11])),
          log_error(w[12]) {}
};

// A softmax over four candidates: the extrapolated position, a regressed one, the measured one, and the anchor.
Vector blend_candidates(int part, const PartOutput& output, const Features& features, const ModelState& state) {
    const ModelInputs& inputs = features.inputs;
    const Vector rest = parts::is_position(part) ? -DROP_FRACTIONS[part] * inputs.head_height_m * Y
                                                 : DIRECTION_LENGTH_M * (part < parts::TOES ? X : Z);
    const double head_coupling = output.head_coupling * parts::is_position(part);
    const Vector own_step = inputs.elapsed_s * (state.velocity[part] - head_coupling * state.head_velocity);
    const Vector candidates[] = {
        features.previous[part] + head_coupling * inputs.head_step + output.momentum * own_step,
        features.R_world_body * (rest + 0.12 * features.height_m * output.regressed), features.seen[part],
        state.anchor[part]};
    const double mask[] = {state.started, 1, features.view_weight[part], state.anchor_weight[part]};
    Vector sum{};
    double total = 0;
    for (int k = 0; k < 4; ++k) {
        const double weight = mask[k] * std::exp(std::clamp(output.logits[k] + PRIOR_LOGITS[k], -12.0, 12.0));
        sum += weight * candidates[k], total += weight;
    }
    return sum / total + 0.012 * (features.R_world_body * output.correction);
}

// Nothing jumps to a view that returns: a part is only as fast as it is seen to be, or as a walker's foot.
double max_step_m(int part, const Features& features, const ModelState& state) {
    const ModelInputs& inputs = features.inputs;
    const int side = part - parts::ELBOWS;
    const double pulled_m_s =
        (side == 0 || side == 1) && inputs.held[side] ? safe_norm(state.velocity[parts::HANDS + side]) : 0;
    const double unseen_m_s = CATCH_UP_M_S + 3.3 * positive(safe_norm(inputs.head_step) / inputs.elapsed_s - 0.2);
    return std::max({unseen_m_s, 1.25 * state.seen_speed_m_s[part], pulled_m_s}) * inputs.elapsed_s +
           9 * (1 - state.started);
}

Vector constrain(int part, Vector target, const Features& features, const ModelState& state) {
    const Vector step = target - features.previous[part], head_left = features.inputs.R_world_head * X;
    Vector position =
        features.previous[part] + std::min(max_step_m(part, features, state) / safe_norm(step), 1.0) * step;
    position.y = std::max(position.y, CLEARANCES_M[part] - features.inputs.head_height_m);
    if (parts::is_position(part)) return position;
    return parts::direction_vector(
        position +
        positive(DIRECTION_LENGTH_M * MIN_COSINES[part - parts::CHEST] - dot(position, head_left)) * head_left);
}

}  // namespace

BodyModel::BodyModel(Parameters parameters)
    : first_(parameters, FEATURE_COUNT + MEMORY, WIDTH),
      blocks_{{parameters, WIDTH}, {parameters, WIDTH}},
      norm_(parameters, WIDTH),
      memory_update_(parameters, WIDTH, 2 * MEMORY),
      last_(parameters, WIDTH, OUTPUTS_PER_PART * COUNT + 4) {
    if (parameters.next != parameters.end) throw std::invalid_argument("the weights are those of a larger network");
}

Floats BodyModel::forward(const Floats& input) {
    const Floats x = norm_(blocks_[1](blocks_[0](first_(input)))), gates_and_candidates = memory_update_(x);
    for (int i = 0; i < MEMORY; ++i)
        state_.memory[i] +=
            float(sigmoid(gates_and_candidates[i])) * (std::tanh(gates_and_candidates[MEMORY + i]) - state_.memory[i]);
    return last_(x);
}

ModelOutputs BodyModel::step(const ModelInputs& inputs) {
    ModelState& state = state_;
    const Features features(inputs, state);
    update_anchors(features, state);
    const Floats outputs = forward(feature_vector(features, state));
    for (int part = 0; part < COUNT; ++part) {
        const PartOutput output(&outputs[OUTPUTS_PER_PART * part]);
        state.pose[part] = constrain(part, blend_candidates(part, output, features, state), features, state);
        state.expected_error_m[part] = 0.05 * std::exp(std::clamp(output.log_error, -3.0, 3.0));
    }

    ModelOutputs out;
    for (const int side : {0, 1}) {
        if (inputs.held[side]) state.pose[parts::HANDS + side] = inputs.hands[side];
        // A foot's gate shuts fully, and then holds it exactly where it stands.
        const float* of_foot = &outputs[OUTPUTS_PER_PART * COUNT + 2 * side];
        state.swing[side] = std::clamp(std::max(1.25 * sigmoid(of_foot[0] + 1) - 0.15, 1 - state.started), 0.0, 1.0);
        state.contact[side] = of_foot[1];
        Vector& foot = state.pose[parts::FEET + side];
        foot += (state.swing[side] - 1) * (foot - features.previous[parts::FEET + side]);
        out.feet_forward[side] = state.pose[parts::TOES + side] / DIRECTION_LENGTH_M;
        out.contact[side] = std::max(sigmoid(state.contact[side]), 1 - state.swing[side]);
    }
    for (int part = 0; part < COUNT; ++part) {
        const Vector velocity = state.started / inputs.elapsed_s * (state.pose[part] - features.previous[part]);
        state.velocity[part] = each(velocity, [](double x) { return std::clamp(x, -9.0, 9.0); });
    }
    state.head_velocity = inputs.head_step / inputs.elapsed_s, state.started = 1;
    out.joints = parts::to_joints(state.pose, inputs.lengths_m), out.error_m = parts::by_joint(state.expected_error_m);
    return out;
}
