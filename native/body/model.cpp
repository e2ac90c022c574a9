#include "model.h"

#include <stdexcept>

#include "cues.h"

using parts::COUNT, parts::size, parts::STICK_M;

namespace {

constexpr int WIDTH = 288, MEMORY = std::tuple_size_v<decltype(ModelState::memory)>, WORDS = 13;
constexpr parts::Each<double> CLEARANCES_M{0.05, 0.06, 0.02, 0.02, 0.02, 0.02, 0.04, 0.04, 0.04, 0.04, -9, -9, -9, -9};
constexpr double LEAST_COSINES[] = {-0.1, -0.45, -9, -9};  // how far a head can turn from the chest and the hips
constexpr double PRIOR_LOGITS[] = {0, -1, 0, -2};
constexpr double CATCH_UP_M_S = 2.1;

// What the network says of one part.
struct Verdict {
    Vector guess, nudge;
    const float* logits;
    double momentum, carried, doubt;

    explicit Verdict(const float* w)
        : guess{w[0], w[1], w[2]}, nudge{w[3], w[4], w[5]}, logits(w + 6), momentum(sigmoid(w[10])), carried(sigmoid(w[11])), doubt(w[12]) {}
};

// It weighs four places: where the part was heading, a guess, where it is seen, and where it was left.
Vector weighed(int part, const Verdict& verdict, const Cues& cues, const ModelState& state) {
    const ModelInputs& given = cues.given;
    const Vector usual = parts::is_place(part) ? -DROPS[part] * given.head_height_m * Y : STICK_M * (part < parts::TOES ? X : Z);
    const double carried = verdict.carried * parts::is_place(part);
    const Vector own_step = given.elapsed_s * (state.velocity[part] - carried * state.head_velocity);
    const Vector places[] = {cues.stayed[part] + carried * given.head_step + verdict.momentum * own_step,
                             cues.R_world_body * (usual + 0.12 * cues.height_m * verdict.guess), cues.seen[part], state.left_at[part]};
    const double allowed[] = {state.started, 1, cues.known[part], state.staying[part]};
    Vector sum{};
    double total = 0;
    for (int k = 0; k < 4; ++k) {
        const double weight = allowed[k] * std::exp(std::clamp(verdict.logits[k] + PRIOR_LOGITS[k], -12.0, 12.0));
        sum += weight * places[k], total += weight;
    }
    return sum / total + 0.012 * (cues.R_world_body * verdict.nudge);
}

// Nothing jumps to a view that returns: a part is only as quick as it is seen to be, or as a walker's foot.
double longest_step_m(int part, const Cues& cues, const ModelState& state) {
    const ModelInputs& given = cues.given;
    const int side = part - parts::ELBOWS;
    const double pulled_m_s = (side == 0 || side == 1) && given.held[side] ? size(state.velocity[parts::HANDS + side]) : 0;
    const double unseen_m_s = CATCH_UP_M_S + 3.3 * positive(size(given.head_step) / given.elapsed_s - 0.2);
    return std::max({unseen_m_s, 1.25 * state.pace_m_s[part], pulled_m_s}) * given.elapsed_s + 9 * (1 - state.started);
}

Vector reachable(int part, Vector wanted, const Cues& cues, const ModelState& state) {
    const Vector step = wanted - cues.stayed[part], head_left = cues.given.R_world_head * X;
    Vector place = cues.stayed[part] + std::min(longest_step_m(part, cues, state) / size(step), 1.0) * step;
    place.y = std::max(place.y, CLEARANCES_M[part] - cues.given.head_height_m);
    if (parts::is_place(part)) return place;
    return parts::stick(place + positive(STICK_M * LEAST_COSINES[part - parts::CHEST] - dot(place, head_left)) * head_left);
}

}  // namespace

BodyModel::BodyModel(Parameters parameters)
    : first_(parameters, FEATURE_COUNT + MEMORY, WIDTH),
      blocks_{{parameters, WIDTH}, {parameters, WIDTH}},
      norm_(parameters, WIDTH),
      remember_(parameters, WIDTH, 2 * MEMORY),
      last_(parameters, WIDTH, WORDS * COUNT + 4) {
    if (parameters.next != parameters.end) throw std::invalid_argument("the weights are those of a larger network");
}

Floats BodyModel::think(const Floats& features) {
    const Floats x = norm_(blocks_[1](blocks_[0](first_(features)))), gates_and_news = remember_(x);
    for (int i = 0; i < MEMORY; ++i)
        state_.memory[i] += float(sigmoid(gates_and_news[i])) * (std::tanh(gates_and_news[MEMORY + i]) - state_.memory[i]);
    return last_(x);
}

ModelOutputs BodyModel::step(const ModelInputs& given) {
    ModelState& state = state_;
    const Cues cues(given, state);
    note_views(cues, state);
    const Floats words = think(features(cues, state));
    for (int part = 0; part < COUNT; ++part) {
        const Verdict verdict(&words[WORDS * part]);
        state.pose[part] = reachable(part, weighed(part, verdict, cues, state), cues, state);
        state.expected_m[part] = 0.05 * std::exp(std::clamp(verdict.doubt, -3.0, 3.0));
    }

    ModelOutputs out;
    for (const int side : {0, 1}) {
        if (given.held[side]) state.pose[parts::HANDS + side] = given.hands[side];
        // A foot's gate shuts fully, and then holds it exactly where it stands.
        const float* of_foot = &words[WORDS * COUNT + 2 * side];
        state.swing[side] = std::clamp(std::max(1.25 * sigmoid(of_foot[0] + 1) - 0.15, 1 - state.started), 0.0, 1.0);
        state.contact[side] = of_foot[1];
        Vector& foot = state.pose[parts::FEET + side];
        foot += (state.swing[side] - 1) * (foot - cues.stayed[parts::FEET + side]);
        out.feet_forward[side] = state.pose[parts::TOES + side] / STICK_M;
        out.contact[side] = std::max(sigmoid(state.contact[side]), 1 - state.swing[side]);
    }
    for (int part = 0; part < COUNT; ++part) {
        const Vector velocity = state.started / given.elapsed_s * (state.pose[part] - cues.stayed[part]);
        state.velocity[part] = each(velocity, [](double x) { return std::clamp(x, -9.0, 9.0); });
    }
    state.head_velocity = given.head_step / given.elapsed_s, state.started = 1;
    out.joints = parts::to_joints(state.pose, given.lengths_m), out.error_m = parts::by_joint(state.expected_m);
    return out;
}
