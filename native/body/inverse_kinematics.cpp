#include "body/inverse_kinematics.h"

namespace {

// Limits in degrees, a little wider than most people's.
constexpr double NECK_BEND = 75, NECK_TWIST = 105, SPINE_BEND = 100, SPINE_TWIST = 70, SHOULDER_TILT = 30;
constexpr double COS_MAX_FLEXION = -0.9;  // 154 degrees, for elbows and knees

// The centre of a left limb's range of motion, in the axes of the chest or the hips, and its swing and twist limits.
struct JointRange {
    Vector reach, bend;  // toward its end, and where its elbow or knee then points
    double swing, twist;
};
constexpr JointRange ARM{{0.6, 0, 0.8}, {0.48, -0.8, -0.36}, 140, 115}, LEG{{0, -0.8, 0.6}, {0, 0.6, 0.8}, 115, 80};

// Between two points, each the midpoint of two joints or one joint twice.
struct DistanceConstraint {
    int a1, a2, b1, b2;
    double length;
};

// Position-based dynamics. It distributes the residual, which the analytic pass would leave to the knees and elbows.
void relax(Joints& joints, const ByJoint<double>& error_m, const Lengths& l) {
    const auto constraint = [](int a, int b, double length) { return DistanceConstraint{a, a, b, b, length}; };
    const DistanceConstraint constraints[] = {
        constraint(L_KNEE, L_FOOT, l[SHIN]),
        constraint(R_KNEE, R_FOOT, l[SHIN]),
        constraint(L_HIP, L_KNEE, l[THIGH]),
        constraint(R_HIP, R_KNEE, l[THIGH]),
        constraint(L_ELBOW, L_HAND, l[FOREARM]),
        constraint(R_ELBOW, R_HAND, l[FOREARM]),
        constraint(L_SHOULDER, L_ELBOW, l[UPPER_ARM]),
        constraint(R_SHOULDER, R_ELBOW, l[UPPER_ARM]),
        constraint(L_HIP, R_HIP, l[HIP_WIDTH]),
        constraint(L_SHOULDER, R_SHOULDER, l[SHOULDER_WIDTH]),
        {L_SHOULDER, R_SHOULDER, L_HIP, L_HIP, std::hypot(l[SPINE], l[HIP_WIDTH] / 2)},
        {L_SHOULDER, R_SHOULDER, R_HIP, R_HIP, std::hypot(l[SPINE], l[HIP_WIDTH] / 2)},
        {HEAD, HEAD, L_SHOULDER, R_SHOULDER, l[NECK_LENGTH]},
    };
    double compliance[JOINT_COUNT];
    for (int joint = 0; joint < JOINT_COUNT; ++joint)
        compliance[joint] = joint == HEAD ? 0 : error_m[joint] * error_m[joint] + 1e-9;

    for (int pass = 0; pass < 16; ++pass) {
        for (const DistanceConstraint& r : constraints) {
            const Vector span = 0.5 * (joints[r.b1] + joints[r.b2] - joints[r.a1] - joints[r.a2]);
            const auto end_compliance = [&](int i, int j) {
                return i == j ? compliance[i] : (compliance[i] + compliance[j]) / 4;
            };
            const double excess = (length(span) - r.length) / (end_compliance(r.a1, r.a2) + end_compliance(r.b1, r.b2));
            const Vector correction = 0.5 * excess * unit(span, {0, -1, 0});
            for (const int joint : {r.a1, r.a2}) joints[joint] = joints[joint] + compliance[joint] * correction;
            for (const int joint : {r.b1, r.b2}) joints[joint] = joints[joint] - compliance[joint] * correction;
        }
    }
}

// Analytic two-bone IK. Places `root + 2` and `root + 4`, and returns the directions of the bones and the hinge.
struct Limb {
    Vector upper, lower, hinge;
};

Limb solve_limb(Joints& joints, int root, double upper_m, double lower_m, JointRange range, const Rotation& trunk,
                double side) {
    range.reach.x *= side, range.bend.x *= side;
    const Vector rest = trunk * range.reach, to_end = joints[root + 4] - joints[root];
    const Vector along = clamp_to_cone(unit(to_end, rest), rest, range.swing);
    const double folded_m = std::sqrt(upper_m * upper_m + lower_m * lower_m + 2 * upper_m * lower_m * COS_MAX_FLEXION);
    const double reach_m = std::clamp(length(to_end), folded_m, upper_m + lower_m);

    // A straight limb does not show where it would bend, so the usual direction gets a small weight.
    const Vector usual = perpendicular_direction(swing(trunk * range.bend, rest, along), along),
                 to_middle = joints[root + 2] - joints[root];
    const Vector bend = perpendicular_direction(
        clamp_to_cone(perpendicular_direction(to_middle + 0.015 * usual, along), usual, range.twist), along);
    const double ahead_m = (upper_m * upper_m - lower_m * lower_m + reach_m * reach_m) / (2 * reach_m);
    const Vector middle = ahead_m * along + std::sqrt(std::max(upper_m * upper_m - ahead_m * ahead_m, 0.0)) * bend;
    joints[root + 2] = joints[root] + middle;
    joints[root + 4] = joints[root] + reach_m * along;
    return {unit(middle, along), unit(reach_m * along - middle, along), cross(bend, along)};
}

}  // namespace

void solve_ik(Joints& joints, const ByJoint<double>& error_m, const Lengths& l, const Rotation& head, Bones& bones) {
    relax(joints, error_m, l);

    const Vector head_left = head * Vector{1, 0, 0}, head_up = head * Vector{0, 1, 0};
    const Vector neck_up = clamp_to_cone(unit(joints[HEAD] - 0.5 * (joints[L_SHOULDER] + joints[R_SHOULDER]), head_up),
                                         head_up, NECK_BEND);
    const Vector neck = joints[HEAD] - l[NECK_LENGTH] * neck_up;
    const Vector spine_up =
        clamp_to_cone(unit(neck - 0.5 * (joints[L_HIP] + joints[R_HIP]), neck_up), neck_up, SPINE_BEND);
    const Vector pelvis = neck - l[SPINE] * spine_up;

    const Vector neck_left = perpendicular_direction(swing(head_left, head_up, neck_up), neck_up);
    const Vector facing_left = perpendicular_direction(swing(neck_left, neck_up, spine_up), spine_up);
    const Vector shoulder_line = unit(joints[L_SHOULDER] - joints[R_SHOULDER], facing_left);
    const Vector level_left = perpendicular_direction(
        clamp_to_cone(perpendicular_direction(shoulder_line, spine_up), facing_left, NECK_TWIST), spine_up);
    const Vector chest_left = clamp_to_cone(shoulder_line, level_left, SHOULDER_TILT);
    const Vector hips_left = perpendicular_direction(
        clamp_to_cone(perpendicular_direction(joints[L_HIP] - joints[R_HIP], spine_up), level_left, SPINE_TWIST),
        spine_up);

    joints[NECK] = neck, joints[TORSO] = 0.5 * (neck + pelvis);
    bones[HIPS_BONE] = Rotation::from_axes(hips_left, spine_up);
    bones[CHEST_BONE] = Rotation::from_axes(chest_left, perpendicular_direction(spine_up, chest_left));
    bones[NECK_BONE] = Rotation::from_axes(
        perpendicular_direction(neck_left + swing(level_left, spine_up, neck_up), neck_up), neck_up);
    bones[HEAD_BONE] = head;
    for (const int right : {0, 1}) {
        const double side = 1 - 2 * right;
        joints[L_SHOULDER + right] = neck + side * l[SHOULDER_WIDTH] / 2 * chest_left;
        joints[L_HIP + right] = pelvis + side * l[HIP_WIDTH] / 2 * hips_left;
        // In the T pose an elbow points backward and a knee forward, which fixes the sign of each hinge.
        const Limb arm = solve_limb(joints, L_SHOULDER + right, l[UPPER_ARM], l[FOREARM], ARM, bones[CHEST_BONE], side);
        Rotation* arm_bones = bones.data() + FIRST_ARM_BONE + 3 * right;
        arm_bones[0] = Rotation::from_axes(side * arm.upper, -side * arm.hinge);
        arm_bones[1] = arm_bones[2] = Rotation::from_axes(side * arm.lower, -side * arm.hinge);
        const Limb leg = solve_limb(joints, L_HIP + right, l[THIGH], l[SHIN], LEG, bones[HIPS_BONE], side);
        Rotation* leg_bones = bones.data() + FIRST_LEG_BONE + 3 * right;
        leg_bones[0] = Rotation::from_axes(leg.hinge, -1 * leg.upper);
        leg_bones[1] = leg_bones[2] = Rotation::from_axes(leg.hinge, -1 * leg.lower);
    }
}

void extrapolate_body(Joints& joints, Bones& bones, const Joints& earlier, double fraction,
                      const ByJoint<double>& error_m, const Pose& T_new_world) {
    if (fraction != 0) {
        const auto between = [&](int a, int b) { return std::max(length(joints[a] - joints[b]), 1e-3); };
        const Lengths lengths{between(HEAD, NECK),    2 * between(NECK, TORSO),     between(L_SHOULDER, R_SHOULDER),
                              between(L_HIP, R_HIP),  between(L_SHOULDER, L_ELBOW), between(L_ELBOW, L_HAND),
                              between(L_HIP, L_KNEE), between(L_KNEE, L_FOOT)};
        for (int joint = 0; joint < JOINT_COUNT; ++joint)
            joints[joint] = joints[joint] + fraction * (joints[joint] - earlier[joint]);
        Bones solved;
        solve_ik(joints, error_m, lengths, bones[HEAD_BONE], solved);
        for (int bone = 0; bone < BONE_COUNT; ++bone) {
            const bool hand_or_foot = bone >= FIRST_ARM_BONE && (bone - FIRST_ARM_BONE) % 3 == 2;
            if (!hand_or_foot) bones[bone] = solved[bone];
        }
    }
    for (Vector& joint : joints) joint = T_new_world * joint;
    for (Rotation& bone : bones) bone = T_new_world.rotation * bone;
}
