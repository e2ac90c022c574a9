// The 14 parts of the body model's pose, as in tools/training/body/parts.py: ten positions, and four direction
// vectors of one length.
#pragma once

#include "core/skeleton.h"

namespace parts {

enum Part { NECK, PELVIS, ELBOWS, HANDS = 4, KNEES = 6, FEET = 8, CHEST = 10, HIPS, TOES, COUNT = 14 };
constexpr double DIRECTION_LENGTH_M = 0.25;

template <class Value>
using Each = std::array<Value, COUNT>;

inline bool is_position(int part) { return part < CHEST; }
inline double safe_norm(Vector a) { return std::sqrt(dot(a, a) + 1e-9); }
inline Vector direction_vector(Vector a) { return DIRECTION_LENGTH_M / safe_norm(a) * a; }

// Of each part but the toes, the mean over its joints.
template <class Value>
Each<Value> means(const ByJoint<Value>& j) {
    const Value shoulders = 0.5 * (j[L_SHOULDER] + j[R_SHOULDER]), hips = 0.5 * (j[L_HIP] + j[R_HIP]);
    return {0.5 * (j[::NECK] + shoulders),
            hips,
            j[L_ELBOW],
            j[R_ELBOW],
            j[L_HAND],
            j[R_HAND],
            j[L_KNEE],
            j[R_KNEE],
            j[L_FOOT],
            j[R_FOOT],
            shoulders,
            hips};
}

// Of each joint but the head, the mean over its parts' positions.
template <class Value>
ByJoint<Value> by_joint(const Each<Value>& p) {
    return {Value{},      p[NECK],      p[NECK],
            p[NECK],      p[ELBOWS],    p[ELBOWS + 1],
            p[HANDS],     p[HANDS + 1], 0.5 * (p[NECK] + p[PELVIS]),
            p[PELVIS],    p[PELVIS],    p[KNEES],
            p[KNEES + 1], p[FEET],      p[FEET + 1]};
}

inline Each<Vector> from_joints(const Joints& joints, const Vector feet_forward[2]) {
    Each<Vector> pose = means(joints);
    pose[CHEST] = direction_vector(joints[L_SHOULDER] - joints[R_SHOULDER]),
    pose[HIPS] = direction_vector(joints[L_HIP] - joints[R_HIP]);
    for (const int side : {0, 1}) pose[TOES + side] = direction_vector(feet_forward[side]);
    return pose;
}

inline Joints to_joints(const Each<Vector>& pose, const Lengths& lengths_m) {
    Joints joints = by_joint(pose);
    for (const int side : {0, 1}) {
        joints[L_SHOULDER + side] += (0.5 - side) * lengths_m[SHOULDER_WIDTH] / DIRECTION_LENGTH_M * pose[CHEST];
        joints[L_HIP + side] += (0.5 - side) * lengths_m[HIP_WIDTH] / DIRECTION_LENGTH_M * pose[HIPS];
    }
    return joints;
}

}  // namespace parts
