// A humanoid, to and from NumPy arrays.
#pragma once

#include "core/arrays.h"
#include "core/humanoid.h"

// These two read a `Humanoid` of hmdmocap/core/humanoid.py.
inline Lengths to_lengths(nb::handle record) { return field<Lengths, LENGTH_COUNT>(record, "lengths_m"); }

inline humanoid::Posture to_posture(nb::handle record) {
    return {field<Vector, 3>(record, "hips_world"),
            field<humanoid::Each<Rotation>, humanoid::COUNT, 3, 3>(record, "body_rotations")};
}

// The arrays of a `Skeleton` in hmdmocap/core/humanoid.py.
inline nb::tuple to_skeleton(const Lengths& lengths_m, const humanoid::Posture& posture) {
    const humanoid::Rig rig(lengths_m);
    const auto poses = world_poses(rig, posture);
    const Joints joints = to_joints(rig, poses);
    const Bones bones = humanoid::to_bones(joints, poses);
    return nb::make_tuple(to_numpy(&joints, +JOINT_COUNT, 3), to_numpy(&bones, +BONE_COUNT, 3, 3),
                          to_numpy(&lengths_m, +LENGTH_COUNT), to_numpy(&posture.hips, 3),
                          to_numpy(&posture.local_rotations, +humanoid::COUNT, 3, 3));
}
