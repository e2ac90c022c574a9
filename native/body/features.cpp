#include "body/features.h"

using parts::COUNT, parts::safe_norm;

namespace {

constexpr double DISPLACEMENT_DECAY_S[] = {0.12, 0.4, 1.5, 0.2, 0.2};  // three for the head, and one for each hand
constexpr double MAX_ACCELERATION_M_S2 = 40;

Vector quarter_turned(Vector left) { return {-left.z, 0, left.x}; }

// The two together keep a heading for someone who bends over or lies on their side.
Vector heading(Vector left, Vector forward) { return quarter_turned(left) + horizontal(forward); }

Rotation body_axes(const parts::Each<Vector>& pose, const Rotation& R_world_head) {
    const Vector left = pose[parts::CHEST] + pose[parts::HIPS],
                 forward = cross(left, 2 * (pose[parts::NECK] - pose[parts::PELVIS]));
    const Vector ahead = heading(left, forward) + 0.02 * heading(R_world_head * X, R_world_head * Z) + 1e-4 * Z;
    return Rotation::from_axes(-1 / safe_norm(ahead) * quarter_turned(ahead), Y);
}

double visibility_gate(double certainty) { return std::clamp(2 * certainty - 0.4, 0.0, 1.0); }

// The network's input, as it is filled.
struct FeatureWriter {
    Rotation R_body_world;
    Floats values;

    // In the body's heading. Soft-clipped to the range of the training data.
    Vector local(Vector a) const {
        return each(R_body_world * a, [](double x) { return x / std::sqrt(1 + x * x / 4); });
    }
    void put(double value) { values.push_back(float(value)); }
    void put_as_is(Vector a) { put(a.x), put(a.y), put(a.z); }
    void put(Vector a) { put_as_is(local(a)); }
    template <class Make>
    void put(int count, Make make) {
        for (int k = 0; k < count; ++k) put(make(k));
    }
};

// How well the cameras see the head, and each hand that has a controller, and its residual against the device.
struct DeviceResidual {
    double weight;
    Vector residual;
};

DeviceResidual device_residual(const ModelInputs& inputs, int device) {
    const int joint = device ? L_HAND + device - 1 : HEAD;
    const Vector residual = inputs.seen.joints[joint] - (device ? inputs.hands[device - 1] : Vector{});
    return {std::exp(-inputs.seen.error_m[joint] / 0.07) * (!device || inputs.held[device - 1]), residual};
}

void put_input_vectors(const Features& features, FeatureWriter& writer) {
    const ModelInputs& inputs = features.inputs;
    for (const Vector axis : {X, Y, Z}) writer.put(inputs.R_world_head * axis);
    writer.put(2, [&](int side) { return 4 / features.height_m * features.devices[side]; });
    for (const int side : {0, 1})
        for (const Vector axis : {X, Y}) writer.put(inputs.held[side] * (inputs.R_world_hands[side] * axis));
    writer.put(3, [&](int device) {
        const auto [weight, residual] = device_residual(inputs, device);
        return 2 * weight * each(residual, [](double x) { return std::tanh(x / 0.06); });
    });
    writer.put(inputs.toward_cameras);
}

void put_input_scalars(const Features& features, FeatureWriter& writer) {
    const ModelInputs& inputs = features.inputs;
    ByJoint<double> is_seen;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) is_seen[joint] = inputs.seen.states[joint] == SEEN;
    const parts::Each<double> fraction_seen = parts::means(is_seen);
    const double uprightness = inputs.head_height_m / features.height_m;
    writer.put(COUNT, [&](int part) { return 1.5 * features.view_weight[part]; });
    writer.put(COUNT, [&](int part) { return 2 * features.certainty[part]; });
    writer.put(parts::TOES, [&](int part) { return fraction_seen[part]; });
    writer.put(3, [&](int device) { return device_residual(inputs, device).weight; });
    writer.put(2, [&](int side) { return double(inputs.held[side]); });
    writer.put(LENGTH_COUNT,
               [&](int kind) { return 10 * inputs.lengths_m[kind] / features.height_m / TYPICAL_LENGTHS[kind] - 10; });
    writer.put(3 * (features.height_m - 1.6));
    writer.put(4 * (uprightness - 0.9));
    writer.put(std::tanh(15 * (uprightness - 0.97)));
    writer.put(15 * std::min(inputs.age_s, 0.2));
    writer.put(60 * inputs.elapsed_s - 2);
}

void put_device_motion(const Features& features, ModelState& state, FeatureWriter& writer) {
    const ModelInputs& inputs = features.inputs;
    const Vector head_velocity = inputs.head_step / inputs.elapsed_s;
    Vector moves[3];
    for (int k = 0; k < 3; ++k)
        moves[k] = (k < 2 ? inputs.held[k] * state.held[k] : state.started) * (features.devices[k] - state.devices[k]);
    writer.put(2.5 * head_velocity);
    writer.put(12 * (head_velocity - state.head_velocity));
    writer.put(3, [&](int k) { return moves[k] / inputs.elapsed_s; });
    for (int k = 0; k < 5; ++k) {
        state.displacements[k] = std::exp(-inputs.elapsed_s / DISPLACEMENT_DECAY_S[k]) *
                                 (state.displacements[k] + (k < 3 ? inputs.head_step : moves[k - 3]));
        writer.put(2.5 / std::pow(DISPLACEMENT_DECAY_S[k], 0.8) * state.displacements[k]);
    }
    writer.put(2, [&](int side) {
        return 4.0 * inputs.held[side] * (features.devices[side] - features.previous[parts::HANDS + side]);
    });
    std::copy_n(features.devices, 3, state.devices), std::copy_n(inputs.held, 2, state.held);
}

}  // namespace

Features::Features(const ModelInputs& inputs, const ModelState& state)
    : inputs(inputs),
      height_m(standing_height_m(inputs.lengths_m)),
      seen(parts::from_joints(inputs.seen.joints, inputs.feet_forward)),
      devices{inputs.held[0] * inputs.hands[0], inputs.held[1] * inputs.hands[1], inputs.R_world_head * Z},
      R_world_body(body_axes(state.pose, inputs.R_world_head)) {
    parts::Each<double> error_m = parts::means(inputs.seen.error_m);
    for (const int side : {0, 1}) {
        const double confidence = safe_norm(inputs.feet_forward[side]);
        error_m[parts::TOES + side] = parts::DIRECTION_LENGTH_M * std::sqrt(2 * std::max(1.001 - confidence, 0.001)) +
                                      NO_EVIDENCE_M * (confidence < 0.05);
    }
    for (int part = 0; part < COUNT; ++part) {
        view_weight[part] = (error_m[part] < NO_EVIDENCE_M / 4) / (1 + square(error_m[part] / 0.15));
        certainty[part] = std::exp(-error_m[part] / 0.05);
        previous[part] = state.pose[part] - head_step(part);
    }
}

void update_anchors(const Features& features, ModelState& state) {
    const double elapsed_s = features.inputs.elapsed_s,
                 head_travelled_m = positive(safe_norm(features.inputs.head_step) - 0.12 * elapsed_s);
    for (int part = 0; part < COUNT; ++part) {
        const double gate = visibility_gate(features.certainty[part]) * state.started;
        const Vector anchor = state.anchor[part] - features.head_step(part), moved = features.previous[part] - anchor;
        const double travelled_m = head_travelled_m + 6 * elapsed_s * positive(safe_norm(moved) - 0.15);
        const double reliability = std::min(4 * std::min(features.view_weight[part], state.view_weight[part]), 1.0);
        const double seen_m_s =
            reliability * safe_norm(features.seen[part] - state.seen[part] + features.head_step(part)) / elapsed_s;
        state.anchor[part] = anchor + gate / (gate + state.anchor_weight[part] * (1 - gate) + 1e-6) * moved;
        state.anchor_weight[part] =
            std::max(state.anchor_weight[part] * std::exp(-travelled_m / 0.8), std::min(2 * gate, 1.0));
        state.seen_speed_m_s[part] = std::min(seen_m_s, state.seen_speed_m_s[part] + MAX_ACCELERATION_M_S2 * elapsed_s);
    }
    state.seen = features.seen, state.view_weight = features.view_weight;
}

Floats feature_vector(const Features& features, ModelState& state) {
    const double elapsed_s = features.inputs.elapsed_s, head_height_m = features.inputs.head_height_m;
    const auto posture = [&](int part) {
        return state.started * 6 / features.height_m *
               (features.previous[part] + DROP_FRACTIONS[part] * head_height_m * Y);
    };
    const auto innovation = [&](int part) {
        return std::sqrt(features.view_weight[part]) *
               (features.seen[part] - features.previous[part] - elapsed_s * state.velocity[part]);
    };
    FeatureWriter writer{features.R_world_body.inverse(), {}};
    writer.values.reserve(FEATURE_COUNT + state.memory.size());
    put_input_vectors(features, writer);
    writer.put(COUNT, posture);
    for (const double gain : {5, 25}) writer.put(COUNT, [&](int part) { return gain * innovation(part); });
    writer.put(COUNT, [&](int part) {
        return 10 * state.anchor_weight[part] * (state.anchor[part] - features.previous[part]);
    });
    writer.put(COUNT, [&](int part) { return 1.5 * state.velocity[part]; });
    put_device_motion(features, state, writer);
    writer.put(8 * (state.pose[parts::FEET] - state.pose[parts::FEET + 1]));

    put_input_scalars(features, writer);
    for (int part = 0; part < COUNT; ++part) {
        const double gate = visibility_gate(features.certainty[part]);
        const Vector posture_body = writer.local(posture(part));
        state.last_seen[part] += gate * (posture_body - state.last_seen[part]);
        state.recency[part] = std::max(state.recency[part] * std::exp(-elapsed_s / 3), std::min(2 * gate, 1.0));
        writer.put_as_is(2 * std::sqrt(state.recency[part]) * (state.last_seen[part] - posture_body));
    }
    for (const double each : state.recency) writer.put(each);
    for (const double each : state.anchor_weight) writer.put(each);
    for (const double each_m : state.expected_error_m) writer.put(std::log(each_m / 0.05 + 0.1));
    for (const double logit : state.contact) writer.put(sigmoid(logit));
    for (const double each : state.swing) writer.put(each);
    writer.put(2, [&](int side) {
        return std::tanh((features.previous[parts::FEET + side].y + head_height_m - 0.09) / 0.04);
    });
    writer.put(state.started);
    for (const float each : state.memory) writer.put(each);
    return std::move(writer.values);
}
