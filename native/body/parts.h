// The 14 parts that the body model reckons in, as in tools/training/body/parts.py: ten places, and four directions as
// sticks of one length.
#pragma once

#include "skeleton.h"

namespace parts {

enum Part { NECK, PELVIS, ELBOWS, HANDS = 4, KNEES = 6, FEET = 8, CHEST = 10, HIPS, TOES, COUNT = 14 };
constexpr double STICK_M = 0.25;

template <class Value>
using Each = std::array<Value, COUNT>;

inline bool is_place(int part) { return part < CHEST; }
inline double size(Vector a) { return std::sqrt(dot(a, a) + 1e-9); }
inline Vector stick(Vector a) { return STICK_M / size(a) * a; }

// Of each part but the toes, the mean over its joints.
template <class Value>
Each<Value> means(const ByJoint<Value>& j) {
    const Value shoulders = 0.5 * (j[L_SHOULDER] + j[R_SHOULDER]), hips = 0.5 * (j[L_HIP] + j[R_HIP]);
    return {0.5 * (j[::NECK] + shoulders), hips, j[L_ELBOW], j[R_ELBOW], j[L_HAND], j[R_HAND], j[L_KNEE], j[R_KNEE], j[L_FOOT], j[R_FOOT], shoulders, hips};
}

// Of each joint but the head, the mean over its places.
template <class Value>
ByJoint<Value> by_joint(const Each<Value>& p) {
    return {Value{},   p[NECK],   p[NECK],  p[NECK],      p[ELBOWS], p[ELBOWS + 1], p[HANDS], p[HANDS + 1], 0.5 * (p[NECK] + p[PELVIS]),
            p[PELVIS], p[PELVIS], p[KNEES], p[KNEES + 1], p[FEET],   p[FEET + 1]};
}

inline Each<Vector> from_joints(const Joints& joints, const Vector feet_forward[2]) {
    Each<Vector> pose = means(joints);
    pose[CHEST] = stick(joints[L_SHOULDER] - joints[R_SHOULDER]), pose[HIPS] = stick(joints[L_HIP] - joints[R_HIP]);
    for (const int side : {0, 1}) pose[TOES + side] = stick(feet_forward[side]);
    return pose;
}

inline Joints to_joints(const Each<Vector>& pose, const Lengths& lengths_m) {
    Joints joints = by_joint(pose);
    for (const int side : {0, 1}) {
        joints[L_SHOULDER + side] += (0.5 - side) * lengths_m[SHOULDER_WIDTH] / STICK_M * pose[CHEST];
        joints[L_HIP + side] += (0.5 - side) * lengths_m[HIP_WIDTH] / STICK_M * pose[HIPS];
    }
    return joints;
}

}  // namespace parts
