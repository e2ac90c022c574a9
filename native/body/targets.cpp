#include "body/targets.h"

#include "body/latency_compensation.h"

using humanoid::of_side;

namespace {

constexpr double SIGMA_PER_MEAN_ERROR = 1.25;  // of one normal component
constexpr double MIN_SIGMA_M = 0.003, MIN_SIGMA_RAD = 0.015, FREE_RAD = 1;
// Even a part that the model is unsure of is followed, since it moves smoothly and fits the rest.
constexpr double MAX_SIGMA_M = 0.012;
constexpr double FOLLOWED_SIGMA_M = 0.002, PLANTED_SIGMA_M = 0.001;  // of a hand with a device, and of a foot
constexpr double LEVEL_SOLE_RAD = 0.06;
// IK takes the model's errors to be independent, which they are not. These scales were chosen on held-out data.
constexpr double ROTATION_SIGMA_SCALE = 1.5, KNEE_ROTATION_SIGMA_SCALE = 0.5;
constexpr double PELVIS_SIGMA_SCALE = 0.5, AXIS_SIGMA_SCALE = 0.6;

// The estimate's parts at a later time, and their standard deviations.
struct Parts {
    parts::Each<Vector> pose;
    parts::Each<double> sigma_m;

    AxisTarget axis(int part, int bone, Vector in_bone) const {
        return {bone, in_bone, unit(pose[part], in_bone), AXIS_SIGMA_SCALE * sigma_m[part] / parts::DIRECTION_LENGTH_M};
    }
};

// From 1 for a foot that swings to 0 for one that is more likely planted than not.
double freedom(const Estimate& estimate, int side) { return positive(1 - 2 * estimate.contact(side)); }

Parts extrapolate(const ModelStep& step, double time_s, const Devices& devices) {
    const Estimate& estimate = step.estimate;
    const double ahead_s = time_s - step.time_s;
    const Vector expected_head =
        step.fused.origin + estimate.pose[parts::HEAD] + ahead_s * estimate.velocity[parts::HEAD];
    const Vector head_surprise = devices.head() ? *devices.head()->position - expected_head : Vector{};
    const parts::Each<double> couplings = parts::means(HEAD_COUPLING);
    Parts result;
    for (int part = 0; part < parts::COUNT; ++part) {
        const bool is_foot = part == parts::FEET || part == parts::FEET + 1;
        const double fraction = is_foot ? freedom(estimate, part - parts::FEET) : 1;
        result.pose[part] = estimate.pose[part] + fraction * ahead_s * estimate.velocity[part];
        if (parts::is_position(part)) result.pose[part] += step.fused.origin + couplings[part] * head_surprise;
        result.sigma_m[part] = std::clamp(estimate.error_m[part] / ERROR_PER_SIGMA, MIN_SIGMA_M, MAX_SIGMA_M);
    }
    return result;
}

void add_trunk(IkTargets& targets, const Parts& at, const Lengths& lengths_m) {
    const Vector to_left_shoulder = lengths_m[SHOULDER_WIDTH] / 2 * unit(at.pose[parts::CHEST], X);
    targets.head = at.pose[parts::HEAD];
    targets.head_sigma_m = at.sigma_m[parts::HEAD];
    const double pelvis_sigma_m = PELVIS_SIGMA_SCALE * at.sigma_m[parts::PELVIS];
    targets.points.push_back({humanoid::HIPS, {}, at.pose[parts::PELVIS], pelvis_sigma_m});
    for (const int side : {0, 1}) {
        const Vector shoulder = at.pose[parts::NECK] + (1 - 2 * side) * to_left_shoulder;
        targets.points.push_back({of_side(humanoid::UPPER_ARM, side), {}, shoulder, at.sigma_m[parts::NECK]});
    }
    targets.axes.push_back(at.axis(parts::CHEST, humanoid::UPPER_CHEST, X));
    targets.axes.push_back(at.axis(parts::HIPS, humanoid::HIPS, X));
}

// A device takes the place of the model's own guess at how that bone is turned.
void add_device_rotation(IkTargets& targets, int bone, const Measurement& device) {
    if (device.rotation) targets.add_rotation(bone, *device.rotation, device.rotation_covariance.sigma());
}

void add_arm(IkTargets& targets, const Parts& at, const humanoid::Rig& rig, int side,
             const std::optional<Measurement>& device, const std::optional<Measurement>& lost) {
    const int hand = of_side(humanoid::HAND, side);
    const int elbow_part = parts::ELBOWS + side, hand_part = parts::HANDS + side;
    targets.points.push_back({of_side(humanoid::LOWER_ARM, side), {}, at.pose[elbow_part], at.sigma_m[elbow_part]});
    if (device) {
        targets.points.push_back({hand, rig.palms[side], *device->position, FOLLOWED_SIGMA_M});
        if (device->rotation) targets.sigmas_rad[hand] = {FREE_RAD, FREE_RAD, FREE_RAD};
    } else {
        targets.points.push_back({hand, rig.palms[side], at.pose[hand_part], at.sigma_m[hand_part]});
    }
    if (device || lost) add_device_rotation(targets, hand, device ? *device : *lost);
}

// A planted foot stays where the model holds it, with its sole level from side to side.
void add_leg(IkTargets& targets, const Parts& at, const humanoid::Rig& rig, int side, double freedom) {
    const int foot = of_side(humanoid::FOOT, side);
    const int knee_part = parts::KNEES + side, foot_part = parts::FEET + side;
    const Vector to_toes = unit(rig.offsets[of_side(humanoid::TOES, side)], Z);
    const AxisTarget toes = at.axis(parts::TOES + side, foot, to_toes);
    targets.points.push_back({of_side(humanoid::LOWER_LEG, side), {}, at.pose[knee_part], at.sigma_m[knee_part]});
    targets.points.push_back({foot, {}, at.pose[foot_part], PLANTED_SIGMA_M + freedom * at.sigma_m[foot_part]});
    targets.axes.push_back(toes);
    const double standing = (1 - freedom) * positive(1 - 2 * positive(toes.world.y));  // not if the toes point up
    targets.axes.push_back({foot, X, {}, LEVEL_SOLE_RAD / (standing + 1e-3), Y});
}

}  // namespace

IkTargets model_targets(const ModelStep& step, double time_s, const Devices& devices, const humanoid::Rig& rig) {
    const Parts at = extrapolate(step, time_s, devices);
    IkTargets targets;
    for (int bone = 1; bone < humanoid::COUNT; ++bone) {
        const Vector error_rad = step.estimate.rotation_error_rad[bone - 1];
        const bool is_knee = bone == humanoid::LOWER_LEG || bone == of_side(humanoid::LOWER_LEG, 1);
        const double scale = is_knee ? KNEE_ROTATION_SIGMA_SCALE : ROTATION_SIGMA_SCALE;
        targets.rotations_rad[bone] =
            step.estimate.rotation_rad(bone) + (time_s - step.time_s) * step.turn_rates_rad_s[bone];
        targets.sigmas_rad[bone] =
            each(error_rad, [&](double x) { return scale * (MIN_SIGMA_RAD + SIGMA_PER_MEAN_ERROR * x); });
    }
    add_trunk(targets, at, step.fused.lengths_m);
    if (const auto& head = devices.head()) {
        targets.head_sigma_m.reset();
        add_device_rotation(targets, humanoid::HEAD, *head);
    }
    for (const int side : {0, 1}) {
        add_arm(targets, at, rig, side, devices.hand(side), step.fused.lost_hands[side]);
        add_leg(targets, at, rig, side, freedom(step.estimate, side));
    }
    targets.ground_m = step.fused.floor_m + step.estimate.ground_m;
    return targets;
}

IkTargets joint_targets(const Joints& joints, const ByJoint<double>& error_m, const humanoid::Rig& rig) {
    const auto sigma_m = [&](int joint) { return std::max(error_m[joint] / ERROR_PER_SIGMA, MIN_SIGMA_M); };
    IkTargets targets{joints[HEAD], sigma_m(HEAD)};
    targets.sigmas_rad.fill({0.2, 0.2, 0.2});
    for (const int side : {0, 1}) {
        const double outward = 1 - 2 * side;
        const auto add = [&](humanoid::Bone bone, Vector in_bone, int left_joint) {
            const int joint = left_joint + side;
            targets.points.push_back({of_side(bone, side), in_bone, joints[joint], sigma_m(joint)});
        };
        add(humanoid::UPPER_ARM, {}, L_SHOULDER);
        add(humanoid::LOWER_ARM, {}, L_ELBOW);
        add(humanoid::HAND, rig.palms[side], L_HAND);
        add(humanoid::UPPER_LEG, {}, L_HIP);
        add(humanoid::LOWER_LEG, {}, L_KNEE);
        add(humanoid::FOOT, {}, L_FOOT);
        const auto relax = [&](humanoid::Bone bone, Vector rotation_rad, Vector sigma_rad) {
            targets.rotations_rad[of_side(bone, side)] = rotation_rad;
            targets.sigmas_rad[of_side(bone, side)] = sigma_rad;
        };
        relax(humanoid::UPPER_ARM, outward * Vector{0, -0.4, -0.8}, {1.5, 1.5, 1.5});
        relax(humanoid::LOWER_ARM, outward * Vector{0, -0.6, 0}, {1.5, 1.5, 1.5});
        relax(humanoid::UPPER_LEG, {-0.2, 0, 0}, {1.5, 0.5, 1.5});
        relax(humanoid::LOWER_LEG, {0.4, 0, 0}, {1.5, 1.5, 1.5});
    }
    return targets;
}

void add_bone_targets(IkTargets& targets, const Bones& bones) {
    const auto add = [&](int bone, int known, double sigma_rad) {
        targets.add_rotation(bone, bones[known], sigma_rad);
        targets.sigmas_rad[bone] = {FREE_RAD, FREE_RAD, FREE_RAD};
    };
    add(humanoid::HIPS, HIPS_BONE, 0.2);
    add(humanoid::HEAD, HEAD_BONE, MIN_SIGMA_RAD);
    for (const int side : {0, 1}) {
        add(of_side(humanoid::UPPER_ARM, side), FIRST_ARM_BONE + 3 * side, 0.2);
        add(of_side(humanoid::HAND, side), FIRST_ARM_BONE + 3 * side + 2, 0.05);
        add(of_side(humanoid::UPPER_LEG, side), FIRST_LEG_BONE + 3 * side, 0.2);
        add(of_side(humanoid::FOOT, side), FIRST_LEG_BONE + 3 * side + 2, MIN_SIGMA_RAD);
    }
}

Rotation hips_rotation(Vector left, Vector up) {
    const Vector y = unit(up, Y);
    return Rotation::from_axes(perpendicular_direction(left, y), y);
}
