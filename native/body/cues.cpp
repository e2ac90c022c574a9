#include "cues.h"

using parts::COUNT, parts::size;

namespace {

constexpr double TRAILS_S[] = {0.12, 0.4, 1.5, 0.2, 0.2};  // three behind the head, and one behind each hand
constexpr double QUICKEST_M_S2 = 40;

Vector quarter_turned(Vector left) { return {-left.z, 0, left.x}; }

// The two together keep a heading for someone who bends over or lies on their side.
Vector heading(Vector left, Vector forward) { return quarter_turned(left) + along_floor(forward); }

Rotation body_axes(const parts::Each<Vector>& pose, const Rotation& R_world_head) {
    const Vector left = pose[parts::CHEST] + pose[parts::HIPS], forward = cross(left, 2 * (pose[parts::NECK] - pose[parts::PELVIS]));
    const Vector ahead = heading(left, forward) + 0.02 * heading(R_world_head * X, R_world_head * Z) + 1e-4 * Z;
    return Rotation::from_axes(-1 / size(ahead) * quarter_turned(ahead), Y);
}

double clearly(double sharp) { return std::clamp(2 * sharp - 0.4, 0.0, 1.0); }

// The network's input, as it is filled.
struct Sheet {
    Rotation R_body_world;
    Floats values;

    // In the body's heading. Nothing outgrows what training has shown.
    Vector local(Vector a) const { return each(R_body_world * a, [](double x) { return x / std::sqrt(1 + x * x / 4); }); }
    void put(double value) { values.push_back(float(value)); }
    void put_as_is(Vector a) { put(a.x), put(a.y), put(a.z); }
    void put(Vector a) { put_as_is(local(a)); }
    template <class Make>
    void put(int count, Make make) {
        for (int k = 0; k < count; ++k) put(make(k));
    }
};

// How well the cameras see the head, and each hand that has a controller, and how far off they have it.
struct Check {
    double clear;
    Vector off;
};

Check check(const ModelInputs& given, int device) {
    const int joint = device ? L_HAND + device - 1 : HEAD;
    const Vector off = given.seen.joints[joint] - (device ? given.hands[device - 1] : Vector{});
    return {std::exp(-given.seen.error_m[joint] / 0.07) * (!device || given.held[device - 1]), off};
}

void put_given_vectors(const Cues& cues, Sheet& sheet) {
    const ModelInputs& given = cues.given;
    for (const Vector axis : {X, Y, Z}) sheet.put(given.R_world_head * axis);
    sheet.put(2, [&](int side) { return 4 / cues.height_m * cues.devices[side]; });
    for (const int side : {0, 1})
        for (const Vector axis : {X, Y}) sheet.put(given.held[side] * (given.R_world_hands[side] * axis));
    sheet.put(3, [&](int device) {
        const auto [clear, off] = check(given, device);
        return 2 * clear * each(off, [](double x) { return std::tanh(x / 0.06); });
    });
    sheet.put(given.toward_cameras);
}

void put_given_scalars(const Cues& cues, Sheet& sheet) {
    const ModelInputs& given = cues.given;
    ByJoint<double> is_seen;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) is_seen[joint] = given.seen.states[joint] == SEEN;
    const parts::Each<double> share_seen = parts::means(is_seen);
    const double uprightness = given.head_height_m / cues.height_m;
    sheet.put(COUNT, [&](int part) { return 1.5 * cues.known[part]; });
    sheet.put(COUNT, [&](int part) { return 2 * cues.sharp[part]; });
    sheet.put(parts::TOES, [&](int part) { return share_seen[part]; });
    sheet.put(3, [&](int device) { return check(given, device).clear; });
    sheet.put(2, [&](int side) { return double(given.held[side]); });
    sheet.put(LENGTH_COUNT, [&](int kind) { return 10 * given.lengths_m[kind] / cues.height_m / TYPICAL_LENGTHS[kind] - 10; });
    sheet.put(3 * (cues.height_m - 1.6));
    sheet.put(4 * (uprightness - 0.9));
    sheet.put(std::tanh(15 * (uprightness - 0.97)));
    sheet.put(15 * std::min(given.age_s, 0.2));
    sheet.put(60 * given.elapsed_s - 2);
}

void put_device_motion(const Cues& cues, ModelState& state, Sheet& sheet) {
    const ModelInputs& given = cues.given;
    const Vector head_velocity = given.head_step / given.elapsed_s;
    Vector moves[3];
    for (int k = 0; k < 3; ++k) moves[k] = (k < 2 ? given.held[k] * state.held[k] : state.started) * (cues.devices[k] - state.devices[k]);
    sheet.put(2.5 * head_velocity);
    sheet.put(12 * (head_velocity - state.head_velocity));
    sheet.put(3, [&](int k) { return moves[k] / given.elapsed_s; });
    for (int k = 0; k < 5; ++k) {
        state.trails[k] = std::exp(-given.elapsed_s / TRAILS_S[k]) * (state.trails[k] + (k < 3 ? given.head_step : moves[k - 3]));
        sheet.put(2.5 / std::pow(TRAILS_S[k], 0.8) * state.trails[k]);
    }
    sheet.put(2, [&](int side) { return 4.0 * given.held[side] * (cues.devices[side] - cues.stayed[parts::HANDS + side]); });
    std::copy_n(cues.devices, 3, state.devices), std::copy_n(given.held, 2, state.held);
}

}  // namespace

Cues::Cues(const ModelInputs& given, const ModelState& state)
    : given(given),
      height_m(standing_height_m(given.lengths_m)),
      seen(parts::from_joints(given.seen.joints, given.feet_forward)),
      devices{given.held[0] * given.hands[0], given.held[1] * given.hands[1], given.R_world_head * Z},
      R_world_body(body_axes(state.pose, given.R_world_head)) {
    parts::Each<double> error_m = parts::means(given.seen.error_m);
    for (const int side : {0, 1}) {
        const double confidence = size(given.feet_forward[side]);
        error_m[parts::TOES + side] = parts::STICK_M * std::sqrt(2 * std::max(1.001 - confidence, 0.001)) + NO_EVIDENCE_M * (confidence < 0.05);
    }
    for (int part = 0; part < COUNT; ++part) {
        known[part] = (error_m[part] < NO_EVIDENCE_M / 4) / (1 + square(error_m[part] / 0.15));
        sharp[part] = std::exp(-error_m[part] / 0.05);
        stayed[part] = state.pose[part] - head_step(part);
    }
}

void note_views(const Cues& cues, ModelState& state) {
    const double elapsed_s = cues.given.elapsed_s, head_gone_m = positive(size(cues.given.head_step) - 0.12 * elapsed_s);
    for (int part = 0; part < COUNT; ++part) {
        const double noted = clearly(cues.sharp[part]) * state.started;
        const Vector left_at = state.left_at[part] - cues.head_step(part), moved = cues.stayed[part] - left_at;
        const double gone_m = head_gone_m + 6 * elapsed_s * positive(size(moved) - 0.15);
        const double sureness = std::min(4 * std::min(cues.known[part], state.known[part]), 1.0);
        const double seen_m_s = sureness * size(cues.seen[part] - state.seen[part] + cues.head_step(part)) / elapsed_s;
        state.left_at[part] = left_at + noted / (noted + state.staying[part] * (1 - noted) + 1e-6) * moved;
        state.staying[part] = std::max(state.staying[part] * std::exp(-gone_m / 0.8), std::min(2 * noted, 1.0));
        state.pace_m_s[part] = std::min(seen_m_s, state.pace_m_s[part] + QUICKEST_M_S2 * elapsed_s);
    }
    state.seen = cues.seen, state.known = cues.known;
}

Floats features(const Cues& cues, ModelState& state) {
    const double elapsed_s = cues.given.elapsed_s, head_height_m = cues.given.head_height_m;
    const auto posture = [&](int part) { return state.started * 6 / cues.height_m * (cues.stayed[part] + DROPS[part] * head_height_m * Y); };
    const auto surprise = [&](int part) {
        return std::sqrt(cues.known[part]) * (cues.seen[part] - cues.stayed[part] - elapsed_s * state.velocity[part]);
    };
    Sheet sheet{cues.R_world_body.inverse(), {}};
    sheet.values.reserve(FEATURE_COUNT + state.memory.size());
    put_given_vectors(cues, sheet);
    sheet.put(COUNT, posture);
    for (const double gain : {5, 25}) sheet.put(COUNT, [&](int part) { return gain * surprise(part); });
    sheet.put(COUNT, [&](int part) { return 10 * state.staying[part] * (state.left_at[part] - cues.stayed[part]); });
    sheet.put(COUNT, [&](int part) { return 1.5 * state.velocity[part]; });
    put_device_motion(cues, state, sheet);
    sheet.put(8 * (state.pose[parts::FEET] - state.pose[parts::FEET + 1]));

    put_given_scalars(cues, sheet);
    for (int part = 0; part < COUNT; ++part) {
        const double noted = clearly(cues.sharp[part]);
        const Vector shown = sheet.local(posture(part));
        state.last_seen[part] += noted * (shown - state.last_seen[part]);
        state.freshness[part] = std::max(state.freshness[part] * std::exp(-elapsed_s / 3), std::min(2 * noted, 1.0));
        sheet.put_as_is(2 * std::sqrt(state.freshness[part]) * (state.last_seen[part] - shown));
    }
    for (const double each : state.freshness) sheet.put(each);
    for (const double each : state.staying) sheet.put(each);
    for (const double each_m : state.expected_m) sheet.put(std::log(each_m / 0.05 + 0.1));
    for (const double logit : state.contact) sheet.put(sigmoid(logit));
    for (const double each : state.swing) sheet.put(each);
    sheet.put(2, [&](int side) { return std::tanh((cues.stayed[parts::FEET + side].y + head_height_m - 0.09) / 0.04); });
    sheet.put(state.started);
    for (const float each : state.memory) sheet.put(each);
    return std::move(sheet.values);
}
