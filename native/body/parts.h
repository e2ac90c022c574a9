// The 15 parts of the body model's pose: eleven positions, and four direction vectors of one length.
#pragma once

#include "core/skeleton.h"

namespace parts {

// CHEST and HIPS point to the left, and TOES from each ankle to the ball of its foot.
enum Part { HEAD, NECK, PELVIS, ELBOWS, HANDS = 5, KNEES = 7, FEET = 9, CHEST = 11, HIPS, TOES, COUNT = 15 };
constexpr double DIRECTION_LENGTH_M = 0.25;

template <class Value>
using Each = std::array<Value, COUNT>;

// Of someone who stands: how far down from the head to the ground each part is.
constexpr Each<double> DROP_FRACTIONS{0, 0.14, 0.43, 0.3, 0.3, 0.42, 0.42, 0.69, 0.69, 0.95, 0.95};

inline bool is_position(int part) { return part < CHEST; }
inline Vector direction_vector(Vector a) { return DIRECTION_LENGTH_M * unit(a, {}); }

// Of each part but the toes, the mean over its joints.
template <class Value>
Each<Value> means(const ByJoint<Value>& of) {
    Each<Value> result{};
    result[CHEST] = 0.5 * (of[L_SHOULDER] + of[R_SHOULDER]);
    result[HEAD] = of[::HEAD];
    result[NECK] = 0.5 * (of[::NECK] + result[CHEST]);
    result[PELVIS] = result[HIPS] = 0.5 * (of[L_HIP] + of[R_HIP]);
    for (int k = 0; k < 4; ++k) {
        result[ELBOWS + k] = of[L_ELBOW + k];
        result[KNEES + k] = of[L_KNEE + k];
    }
    return result;
}

// Of each joint, the mean over its parts' positions.
template <class Value>
ByJoint<Value> by_joint(const Each<Value>& of) {
    ByJoint<Value> result;
    result[::HEAD] = of[HEAD];
    result[::NECK] = result[L_SHOULDER] = result[R_SHOULDER] = of[NECK];
    result[TORSO] = 0.5 * (of[NECK] + of[PELVIS]);
    result[L_HIP] = result[R_HIP] = of[PELVIS];
    for (int k = 0; k < 4; ++k) {
        result[L_ELBOW + k] = of[ELBOWS + k];
        result[L_KNEE + k] = of[KNEES + k];
    }
    return result;
}

inline Each<Vector> from_joints(const Joints& joints, const std::array<Vector, 2>& to_toes) {
    Each<Vector> pose = means(joints);
    pose[CHEST] = direction_vector(joints[L_SHOULDER] - joints[R_SHOULDER]);
    pose[HIPS] = direction_vector(joints[L_HIP] - joints[R_HIP]);
    for (const int side : {0, 1}) pose[TOES + side] = direction_vector(to_toes[side]);
    return pose;
}

}  // namespace parts
