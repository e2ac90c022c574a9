#include "core/humanoid.h"

namespace humanoid {

namespace {

constexpr double WRIST = 0.78;  // of the way from the elbow to the palm

// The rotation whose y is `up`, and whose x is as near to `left` as can be.
Rotation upright_axes(Vector left, Vector up) { return Rotation::from_axes(perpendicular_direction(left, up), up); }

}  // namespace

// The proportions are an average adult's. The trunk's lengths are measured on people whose backs and necks are
// seldom straight, so the bones add up to a little more.
Rig::Rig(const Lengths& l) {
    const Vector to_shoulders = l[LengthKind::SPINE] * Vector{0, 0.19, 0.11};
    offsets[HIPS] = {};
    offsets[SPINE] = l[LengthKind::SPINE] * Vector{0, 0.2, -0.06};
    offsets[CHEST] = l[LengthKind::SPINE] * Vector{0, 0.326, 0.02};
    offsets[UPPER_CHEST] = l[LengthKind::SPINE] * Vector{0, 0.295, -0.03};
    offsets[NECK] = to_shoulders + l[NECK_LENGTH] * Vector{0, 0.41, -0.04};
    offsets[HEAD] = l[NECK_LENGTH] * Vector{0, 0.4, 0.14};
    skull = l[NECK_LENGTH] * Vector{0, 0.195, 0.1};
    for (const int side : {0, 1}) {
        const Vector outward = (1 - 2 * side) * X;
        offsets[of_side(SHOULDER, side)] = to_shoulders + 0.07 * l[SHOULDER_WIDTH] * outward;
        offsets[of_side(UPPER_ARM, side)] = 0.43 * l[SHOULDER_WIDTH] * outward;
        offsets[of_side(LOWER_ARM, side)] = l[LengthKind::UPPER_ARM] * outward;
        offsets[of_side(HAND, side)] = WRIST * l[FOREARM] * outward;
        palms[side] = (1 - WRIST) * l[FOREARM] * outward;
        offsets[of_side(UPPER_LEG, side)] = 0.5 * l[HIP_WIDTH] * outward;
        offsets[of_side(LOWER_LEG, side)] = -l[THIGH] * Y;
        offsets[of_side(FOOT, side)] = -l[SHIN] * Y;
        offsets[of_side(TOES, side)] = l[SHIN] * Vector{0, -0.1, 0.34};
    }
    heel = -ankle_height_m(l) * Y - 0.08 * l[SHIN] * Z;
    ball = (heel.y - offsets[TOES].y) * Y;
    toe_tip = ball + 0.13 * l[SHIN] * Z;
}

Each<Pose> world_poses(const Rig& rig, const Posture& posture) {
    Each<Pose> poses;
    poses[HIPS] = {posture.local_rotations[HIPS], posture.hips};
    for (int bone = 1; bone < COUNT; ++bone)
        poses[bone] = poses[PARENTS[bone]] * Pose{posture.local_rotations[bone], rig.offsets[bone]};
    return poses;
}

Joints to_joints(const Rig& rig, const Each<Pose>& poses) {
    Joints joints;
    joints[Joint::HEAD] = poses[HEAD] * rig.skull;
    for (const int side : {0, 1}) {
        joints[L_SHOULDER + side] = poses[of_side(UPPER_ARM, side)].position;
        joints[L_ELBOW + side] = poses[of_side(LOWER_ARM, side)].position;
        joints[L_HAND + side] = poses[of_side(HAND, side)] * rig.palms[side];
        joints[L_HIP + side] = poses[of_side(UPPER_LEG, side)].position;
        joints[L_KNEE + side] = poses[of_side(LOWER_LEG, side)].position;
        joints[L_FOOT + side] = poses[of_side(FOOT, side)].position;
    }
    joints[Joint::NECK] = 0.5 * (joints[L_SHOULDER] + joints[R_SHOULDER]);
    joints[TORSO] = 0.5 * (joints[Joint::NECK] + poses[HIPS].position);
    return joints;
}

// These bones run straight from joint to joint, so each is aimed, and takes only its twist from the humanoid.
Bones to_bones(const Joints& joints, const Each<Pose>& poses) {
    const auto direction = [&](int from, int to) { return unit(joints[to] - joints[from], Y); };
    const Vector spine_up = direction(TORSO, Joint::NECK);
    const Vector hips_left = poses[HIPS].rotation * X;
    const Vector chest_left = unit(joints[L_SHOULDER] - joints[R_SHOULDER], X);
    Bones bones;
    bones[HIPS_BONE] = Rotation::from_axes(hips_left, perpendicular_direction(spine_up, hips_left));
    bones[CHEST_BONE] = Rotation::from_axes(chest_left, perpendicular_direction(spine_up, chest_left));
    bones[NECK_BONE] = upright_axes(poses[NECK].rotation * X, direction(Joint::NECK, Joint::HEAD));
    bones[HEAD_BONE] = poses[HEAD].rotation;
    for (const int side : {0, 1}) {
        Rotation* arm = &bones[FIRST_ARM_BONE + 3 * side];
        const Vector forearm_x = (1 - 2 * side) * direction(L_ELBOW + side, L_HAND + side);
        arm[0] = poses[of_side(UPPER_ARM, side)].rotation;
        arm[1] = Rotation::from_axes(forearm_x, perpendicular_direction(arm[0] * Y, forearm_x));
        arm[2] = poses[of_side(HAND, side)].rotation;
        for (int k = 0; k < 3; ++k) bones[FIRST_LEG_BONE + 3 * side + k] = poses[of_side(UPPER_LEG, side) + k].rotation;
    }
    return bones;
}

}  // namespace humanoid
