// The bones of VRM and Unity up to the wrists, in the order of HUMANOID_BONES in hmdmocap/core/humanoid.py.
#pragma once

#include "core/skeleton.h"

namespace humanoid {

// From SHOULDER on these are the left side's. `of_side` gives the right side's.
enum Bone {
    HIPS,
    SPINE,
    CHEST,
    UPPER_CHEST,
    NECK,
    HEAD,
    SHOULDER,
    UPPER_ARM,
    LOWER_ARM,
    HAND,
    UPPER_LEG,
    LOWER_LEG,
    FOOT,
    TOES,
    COUNT = 22
};
constexpr int PER_SIDE = 8;
constexpr int of_side(Bone left, int side) { return left + PER_SIDE * side; }

template <class Value>
using Each = std::array<Value, COUNT>;
constexpr Each<int> PARENTS{-1, 0, 1, 2, 3, 4, 3, 6, 7, 8, 0, 10, 11, 12, 3, 14, 15, 16, 0, 18, 19, 20};

// The T pose of a person with these lengths. Each offset is from the start of a bone, in that bone's axes.
struct Rig {
    explicit Rig(const Lengths& lengths_m);

    Each<Vector> offsets;  // of each bone from its parent
    Vector skull;          // the head joint, from HEAD
    Vector palms[2];       // from HAND
    Vector heel;           // from FOOT, on the sole
    Vector ball, toe_tip;  // from TOES, on the sole
};

// The ankle's height above the sole.
inline double ankle_height_m(const Lengths& lengths_m) { return 0.175 * lengths_m[SHIN]; }

struct Posture {
    Vector hips;                    // in the world
    Each<Rotation> local_rotations;  // each in its parent's axes, and the hips' in the world's
};

// Forward kinematics: each bone's start and rotation in the world.
Each<Pose> world_poses(const Rig& rig, const Posture& posture);

// The 15 joints and the 16 bones that the humanoid shows.
Joints to_joints(const Rig& rig, const Each<Pose>& poses);
Bones to_bones(const Joints& joints, const Each<Pose>& poses);

}  // namespace humanoid
