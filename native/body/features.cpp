#include "body/features.h"

using parts::COUNT;
using parts::DROP_FRACTIONS;

namespace {

constexpr parts::Each<double> CLEARANCES_M{0.05, 0.05, 0.06, 0.02, 0.02, 0.02, 0.02, 0.04, 0.04, 0.04, 0.04};
constexpr int DEVICE_PARTS[Devices::COUNT] = {parts::HEAD, parts::HANDS, parts::HANDS + 1};
constexpr Vector TOES_DROP{0, -0.28, 0};  // for each unit forward, of a foot that stands
constexpr double CATCH_UP_M_S = 1.9, MAX_ACCELERATION_M_S2 = 40, UNBOUNDED = 99;

Vector quarter_turned(Vector left) { return {-left.z, 0, left.x}; }

// The two together keep a heading for someone who bends over or lies on their side.
Vector heading(Vector left, Vector forward) { return quarter_turned(left) + horizontal(forward); }

// A candidate's weight, as what is added to its logit.
double log_mask(double weight) { return weight > 1e-6 ? std::log(weight) : -60; }

// The numbers that multiply features only bring them to a size of about 1.
class RowWriter {
public:
    RowWriter(const Fused& fused, const Estimate& last, FeatureHistory& history, std::vector<float>& row);

    void write();

    Layout* layout = nullptr;  // filled in too, if it is given

private:
    void read_views();
    void update_anchors();
    void put_head();
    void put_hands();
    void put_residuals();
    void put_parts();
    void put_limbs();
    void put_stature();
    void put_stance();
    void put_candidates();
    void put_limits();

    Vector origin_step(int part) const { return parts::is_position(part) ? fused_.origin_step : Vector{}; }
    double visibility(int part) const { return std::clamp(2 * certainty_[part] - 0.4, 0.0, 1.0); }
    double seen_ground_m() const;
    double max_step_m(int part) const;
    // A first-order low-pass filter, which `weight` slows.
    void follow(Vector& mean, Vector value, double time_constant_s, double weight = 1) const {
        mean += weight * dt_ / (dt_ + time_constant_s) * (value - mean);
    }
    // In the body's heading, and soft-clipped to the range of the training data.
    Vector local(Vector a) const {
        return each(R_body_world_ * a, [](double x) { return x / std::sqrt(1 + x * x / 4); });
    }

    void put(double value) { row_.push_back(float(value)); }
    void put(Vector a) { row_.insert(row_.end(), {float(a.x), float(a.y), float(a.z)}); }
    void put_local(Vector a) { put(local(a)); }
    // Names what was put since the last section. Its first dimension follows from the rest.
    void end_section(const char* name, std::initializer_list<int> item_shape = {});

    const Fused& fused_;
    const Estimate& last_;
    FeatureHistory& history_;
    std::vector<float>& row_;
    std::size_t section_start_;
    const double dt_, height_m_;
    const double head_height_m_;  // above the ground
    Rotation R_world_head_{};     // all zeros without a headset
    Rotation R_body_world_;
    parts::Each<Vector> previous_, seen_, seen_velocity_;
    parts::Each<double> view_weight_, certainty_, fraction_seen_;
};

RowWriter::RowWriter(const Fused& fused, const Estimate& last, FeatureHistory& history, std::vector<float>& row)
    : fused_(fused),
      last_(last),
      history_(history),
      row_(row),
      section_start_(row.size()),
      dt_(fused.elapsed_s),
      height_m_(standing_height_m(fused.lengths_m)),
      head_height_m_(fused.origin.y - fused.floor_m - last.ground_m) {
    if (const auto& head = fused.devices.head(); head && head->rotation) R_world_head_ = *head->rotation;
    for (int part = 0; part < COUNT; ++part) previous_[part] = last.pose[part] - origin_step(part);
    read_views();
    const Vector left = previous_[parts::CHEST] + previous_[parts::HIPS];
    const Vector forward = cross(left, 2 * (previous_[parts::NECK] - previous_[parts::PELVIS]));
    const Vector at_first = heading(R_world_head_ * X, R_world_head_ * Z) + quarter_turned(seen_[parts::CHEST]);
    const Vector ahead = unit(heading(left, forward) + 0.02 * at_first, Z);
    R_body_world_ = Rotation::from_axes(-1 * quarter_turned(ahead), Y).inverse();
}

void RowWriter::write() {
    update_anchors();
    put_head();
    put_hands();
    put_residuals();
    put_parts();
    put_limbs();
    put_stature();
    put_stance();
    end_section("features");
    put_candidates();
    put_limits();
    history_.head_velocity = fused_.origin_step / dt_;
    history_.is_started = true;
}

void RowWriter::read_views() {
    const SeenParts seen = seen_parts(fused_);
    const parts::Each<double>& error_m = seen.error_m;
    seen_ = seen.pose;
    fraction_seen_ = seen.fraction_seen;
    for (int part = 0; part < COUNT; ++part) {
        view_weight_[part] = (error_m[part] < NO_EVIDENCE_M / 4) / (1 + square(error_m[part] / 0.15));
        certainty_[part] = std::exp(-error_m[part] / 0.05);
        const double reliability = std::min(4 * std::min(view_weight_[part], history_.view_weight[part]), 1.0);
        seen_velocity_[part] = reliability / dt_ * (seen_[part] - history_.seen[part] + origin_step(part));
        history_.seen_speed_m_s[part] =
            std::min(length(seen_velocity_[part]), history_.seen_speed_m_s[part] + MAX_ACCELERATION_M_S2 * dt_);
    }
    history_.seen = seen_;
    history_.view_weight = view_weight_;
}

// An anchor fades with travel, not with time, so a sitting or lying pose holds.
void RowWriter::update_anchors() {
    const double head_travelled_m = positive(length(fused_.origin_step) - 0.12 * dt_);
    for (int part = 0; part < COUNT; ++part) {
        double& weight = history_.anchor_weight[part];
        const double gate = visibility(part) * history_.is_started;
        const Vector anchor = history_.anchor[part] - origin_step(part);
        const Vector moved = previous_[part] - anchor;
        const double travelled_m = head_travelled_m + 6 * dt_ * positive(length(moved) - 0.15);
        history_.anchor[part] = anchor + gate / (gate + weight * (1 - gate) + 1e-6) * moved;
        weight = std::max(weight * std::exp(-travelled_m / 0.8), std::min(2 * gate, 1.0));
    }
}

void RowWriter::put_head() {
    const Vector velocity = fused_.origin_step / dt_, forward = R_world_head_ * Z;
    put(fused_.devices.head().has_value());
    for (const Vector axis : AXES) put_local(R_world_head_ * axis);
    put_local(2.5 * velocity);
    put_local(12 * (velocity - history_.head_velocity));
    put_local(history_.is_started / dt_ * (forward - history_.head_forward));
    history_.head_forward = forward;
    Vector* displacement = history_.head_displacements;
    for (const double decay_s : {0.12, 0.4, 1.5}) {
        *displacement = decay_s / (decay_s + dt_) * (*displacement + fused_.origin_step);
        put_local(2.2 / decay_s * (0.6 + 0.35 * decay_s) * *displacement++);
    }
    Vector* mean_forward = history_.mean_head_forward;
    for (const double time_constant_s : {0.7, 5.0}) {
        follow(*mean_forward, forward, history_.is_started * time_constant_s);
        put_local(1.5 * *mean_forward++);
    }
}

void RowWriter::put_hands() {
    for (const int side : {0, 1}) {
        const std::optional<Measurement>& device = fused_.devices.hand(side);
        const bool has_hand = device.has_value();
        const Vector hand = has_hand ? *device->position - fused_.origin : Vector{};
        const Vector move = (has_hand && history_.had_hand[side]) * (hand - history_.hands[side]);
        const Rotation R_world_hand = has_hand ? device->rotation.value_or(Rotation{}) : Rotation{};
        history_.hands[side] = hand;
        history_.had_hand[side] = has_hand;
        history_.hand_displacements[side] = 0.2 / (0.2 + dt_) * (history_.hand_displacements[side] + move);
        follow(history_.mean_hands[side], hand, 2);
        put(has_hand);
        put(has_hand && device->source == Source::HAND_TRACKING);
        put(fused_.lost_hands[side].has_value());
        put_local(4 / height_m_ * hand);
        put_local(4 / height_m_ * history_.mean_hands[side]);
        put_local(R_world_hand * X);
        put_local(R_world_hand * Y);
        put_local(move / dt_);
        put_local(9 * history_.hand_displacements[side]);
        put_local(4.0 * has_hand * (hand - previous_[parts::HANDS + side]));
    }
}

// How far the views are from the devices shows how far they are off.
void RowWriter::put_residuals() {
    for (int k = 0; k < Devices::COUNT; ++k) {
        const std::optional<Measurement>& device = fused_.devices.of[k];
        const Joint joint = Devices::JOINTS[k];
        const double weight = device ? std::exp(-fused_.seen.error_m[joint] / 0.07) : 0;
        const Vector residual = device ? (fused_.seen.joints[joint] - *device->position) / 0.06 : Vector{};
        const Vector bounded = each(residual, [](double x) { return x / std::sqrt(1 + x * x); });
        follow(history_.mean_residuals[k], bounded, 0.8, weight);
        put(weight);
        put_local(2 * weight * bounded);
        put_local(2.5 * history_.mean_residuals[k]);
    }
    put_local(fused_.toward_cameras);
    put(15 * std::min(fused_.age_s, 0.2));
    put(fused_.has_upper_body);
}

void RowWriter::put_parts() {
    const parts::Each<Covariance> shapes = parts::means(fused_.seen.shapes);
    for (int part = 0; part < COUNT; ++part) {
        const Vector from_standing = previous_[part] + DROP_FRACTIONS[part] * head_height_m_ * Y;
        const Vector posture = local(history_.is_started * 6 / height_m_ * from_standing);
        const Vector expected = previous_[part] + dt_ * last_.velocity[part];
        const Vector innovation = std::sqrt(view_weight_[part]) * (seen_[part] - expected);
        const bool has_shape = parts::is_position(part);
        history_.last_posture[part] += visibility(part) * (posture - history_.last_posture[part]);
        history_.recency[part] = std::clamp(2 * visibility(part), history_.recency[part] * 3 / (3 + dt_), 1.0);
        put(posture);
        put_local(1.5 * last_.velocity[part]);
        put_local(5 * innovation);
        put_local(25 * (has_shape ? shapes[part].inverse() * innovation : innovation));
        put_local(10 * history_.anchor_weight[part] * (history_.anchor[part] - previous_[part]));
        put(2 * std::sqrt(history_.recency[part]) * (history_.last_posture[part] - posture));
        put(1.5 * view_weight_[part]);
        put(2 * certainty_[part]);
        put(fraction_seen_[part]);
        put(history_.recency[part]);
        put(history_.anchor_weight[part]);
        put(std::log(last_.error_m[part] / 0.05 + 0.1));
        if (part >= parts::HANDS && part < parts::CHEST) put_local(1.5 * seen_velocity_[part]);
        if (part >= parts::FEET && part < parts::CHEST) {
            follow(history_.mean_innovation[part], innovation, 0.3);
            put_local(25 * history_.mean_innovation[part]);
        }
    }
}

// How bent and how stretched each limb is seen to be, and how the feet stand.
void RowWriter::put_limbs() {
    const Joints& joints = fused_.seen.joints;
    for (int limb = 0; limb < 4; ++limb) {
        const int root = LIMB_ROOTS[limb], side = limb % 2;
        const bool is_leg = root >= L_HIP;
        const Vector upper = joints[root + 2] - joints[root], lower = joints[root + 4] - joints[root + 2];
        const double weight = view_weight_[(is_leg ? parts::FEET : parts::HANDS) + side] *
                              view_weight_[is_leg ? parts::PELVIS : parts::ELBOWS + side];
        const Lengths& l = fused_.lengths_m;
        const double straight_m = is_leg ? l[THIGH] + l[SHIN] : l[UPPER_ARM] + l[FOREARM];
        const Vector hinge_rad = last_.rotation_rad(of_side(is_leg ? humanoid::LOWER_LEG : humanoid::LOWER_ARM, side));
        put(2.5 * weight * (length(unit(upper, {}) - unit(lower, {})) - 0.4));
        put(2 * weight * std::tanh(10 * (length(upper + lower) / straight_m - 0.95)));
        put(2 * length(hinge_rad) - 1);
    }
    for (const int side : {0, 1}) {
        const Vector foot = previous_[parts::FEET + side];
        const double straight_m = fused_.lengths_m[THIGH] + fused_.lengths_m[SHIN];
        put(sigmoid(last_.contact_logit[side]));
        put(last_.swing[side]);
        put(std::tanh((foot.y + head_height_m_ - 0.09) / 0.04));
        put(2 * std::tanh(12 * (length(foot - previous_[parts::PELVIS]) / straight_m - 0.97)));
    }
    put_local(8 * (previous_[parts::FEET] - previous_[parts::FEET + 1]));
}

void RowWriter::put_stature() {
    const double uprightness = head_height_m_ / height_m_;
    const double feet_weight = std::min(view_weight_[parts::FEET], view_weight_[parts::FEET + 1]);
    for (int kind = 0; kind < LENGTH_COUNT; ++kind)
        put(10 * (fused_.lengths_m[kind] / height_m_ / TYPICAL_LENGTHS[kind] - 1));
    put(3 * (height_m_ - 1.6));
    put(4 * (uprightness - 0.9));
    put(std::tanh(15 * (uprightness - 0.97)));
    put(2 * std::tanh(last_.ground_m / 0.3));
    put(std::tanh(last_.ground_m / 0.04));
    put(2 * feet_weight * std::tanh((seen_ground_m() - last_.ground_m) / 0.1));
    put(60 * dt_ - 2);
    put(history_.is_started);
}

// People differ in how far forward they lean, and keep to it.
void RowWriter::put_stance() {
    constexpr double MEMORY_S = 8, TRUSTED_S = 0.5;
    const auto ahead_m = [&](int left, int right) { return (R_body_world_ * (seen_[left] + seen_[right])).z / 2; };
    const Vector stance_m{ahead_m(parts::PELVIS, parts::PELVIS), ahead_m(parts::KNEES, parts::KNEES + 1),
                          ahead_m(parts::FEET, parts::FEET + 1)};
    const double upright = std::clamp(10 * (head_height_m_ / height_m_ - 0.85), 0.0, 1.0);
    const double weight_s = dt_ * upright * visibility(parts::FEET) * visibility(parts::FEET + 1);
    history_.trunk_seen_s = std::min(history_.trunk_seen_s + dt_ * visibility(parts::NECK), MEMORY_S);
    history_.stance_seen_s = std::min(history_.stance_seen_s + weight_s, MEMORY_S);
    history_.mean_stance_m += weight_s / (history_.stance_seen_s + 1e-6) * (stance_m - history_.mean_stance_m);
    const double trust = std::tanh(history_.stance_seen_s / TRUSTED_S);
    put(2 * std::tanh(history_.trunk_seen_s / TRUSTED_S));
    put(trust);
    put(trust * each(history_.mean_stance_m, [](double ahead_m) { return 2 * std::tanh((ahead_m + 0.1) / 0.15); }));
}

// Under the lower foot, as it is seen. Above the floor.
double RowWriter::seen_ground_m() const {
    const double ankle_m = fused_.origin.y + std::min(seen_[parts::FEET].y, seen_[parts::FEET + 1].y);
    return ankle_m - humanoid::ankle_height_m(fused_.lengths_m) - fused_.floor_m;
}

// The network adds a candidate of its own before each list: where the last estimate leads.
void RowWriter::put_candidates() {
    const Rotation R_world_body = R_body_world_.inverse();
    for (const Vector axis : AXES) put(R_world_body * axis);
    end_section("body_axes", {3});
    for (int part = 0; part < COUNT; ++part) put(origin_step(part));
    end_section("head_step", {3});
    for (int part = 0; part < COUNT; ++part) put(parts::is_position(part) * dt_ * history_.head_velocity);
    end_section("expected_head_step", {3});
    for (int part = 0; part < COUNT; ++part) {
        const Vector direction = parts::direction_vector(R_world_body * (part < parts::TOES ? X : Z + TOES_DROP));
        put(parts::is_position(part) ? -DROP_FRACTIONS[part] * head_height_m_ * Y : direction);
    }
    end_section("standing", {3});
    for (const Vector each : seen_) put(each);
    end_section("seen", {3});
    for (const Vector each : history_.anchor) put(each);
    end_section("anchor", {3});
    for (int part = 0; part < COUNT; ++part) {
        const double weights[] = {1.0 * history_.is_started, 0.4, view_weight_[part], history_.anchor_weight[part] / 8};
        for (const double weight : weights) put(log_mask(weight));
    }
    end_section("log_masks", {4});

    // The floor, the ground under the seen feet, and that on which they would stand upright.
    for (const double each_m : {0.0, seen_ground_m(), fused_.origin.y - fused_.floor_m - height_m_}) put(each_m);
    end_section("grounds_m");
    const double feet_weight = view_weight_[parts::FEET] * view_weight_[parts::FEET + 1];
    for (const double weight : {1.0 * history_.is_started, 0.02, 0.005 * feet_weight, 0.001}) put(log_mask(weight));
    end_section("ground_log_masks");
    put(0.12 * height_m_);
    end_section("reach_m", {1});
    put(dt_);
    end_section("elapsed_s", {1});
    put(history_.is_started);
    end_section("is_started", {1});
}

void RowWriter::put_limits() {
    for (int part = 0; part < COUNT; ++part) put(max_step_m(part));
    end_section("max_step_m", {1});
    for (int part = 0; part < COUNT; ++part) {
        const double lowest_m = parts::is_position(part) ? CLEARANCES_M[part] - head_height_m_ : -UNBOUNDED;
        put(Vector{-UNBOUNDED, lowest_m, -UNBOUNDED});
    }
    end_section("lowest", {3});
    put(R_world_head_ * X);
    end_section("head_left", {3});
    parts::Each<Vector> devices{};
    parts::Each<double> is_free;
    is_free.fill(1);
    for (int k = 0; k < Devices::COUNT; ++k) {
        if (!fused_.devices.of[k]) continue;
        devices[DEVICE_PARTS[k]] = *fused_.devices.of[k]->position - fused_.origin;
        is_free[DEVICE_PARTS[k]] = 0;
    }
    for (const Vector each : devices) put(each);
    end_section("devices", {3});
    for (const double each : is_free) put(each);
    end_section("is_free", {1});
}

// Nothing jumps to a view that returns: a part is only as fast as it is seen to be, or as a walker's foot.
double RowWriter::max_step_m(int part) const {
    if (!history_.is_started) return UNBOUNDED;
    const int side = part - parts::ELBOWS;
    const bool is_pulled = (side == 0 || side == 1) && fused_.devices.hand(side);
    const double pulled_m_s = is_pulled ? length(last_.velocity[parts::HANDS + side]) : 0;
    const double unseen_m_s = CATCH_UP_M_S + 3.3 * positive(length(fused_.origin_step) / dt_ - 0.2);
    return std::max({unseen_m_s, 1.25 * history_.seen_speed_m_s[part], pulled_m_s}) * dt_;
}

void RowWriter::end_section(const char* name, std::initializer_list<int> item_shape) {
    if (layout) {
        std::vector<int> shape{int(row_.size() - section_start_)};
        for (const int size : item_shape) {
            shape[0] /= size;
            shape.push_back(size);
        }
        layout->push_back({name, shape});
    }
    section_start_ = row_.size();
}

}  // namespace

SeenParts seen_parts(const Fused& fused) {
    Joints joints{};
    ByJoint<double> is_seen;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        if (fused.seen.error_m[joint] < NO_EVIDENCE_M) joints[joint] = fused.seen.joints[joint] - fused.origin;
        is_seen[joint] = fused.seen.states[joint] == SEEN;
    }
    parts::Each<double> error_m = parts::means(fused.seen.error_m);
    std::array<Vector, 2> to_toes;
    for (const int side : {0, 1}) {
        const double confidence = length(fused.feet_forward[side]);
        const double error_rad = std::sqrt(2 * std::max(1.001 - confidence, 0.001));
        error_m[parts::TOES + side] = confidence < 0.05 ? NO_EVIDENCE_M : parts::DIRECTION_LENGTH_M * error_rad;
        to_toes[side] = fused.feet_forward[side] + confidence * TOES_DROP;
    }
    return {parts::from_joints(joints, to_toes), error_m, parts::means(is_seen)};
}

void write_inputs(const Fused& fused, const Estimate& last, FeatureHistory& history, std::vector<float>& row) {
    RowWriter(fused, last, history, row).write();
}

Layout input_layout() {
    const Fused fused = Fusion(FusionRule::AGREEMENT).fuse(0, {}, 0);
    const Estimate last{};
    FeatureHistory history{};
    std::vector<float> row;
    Layout layout;
    RowWriter writer(fused, last, history, row);
    writer.layout = &layout;
    writer.write();
    return layout;
}
