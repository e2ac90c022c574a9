// A hand's 15 finger bones: three for each finger, from the thumb to the little finger.
#pragma once

#include <array>

#include "core/vector.h"

namespace fingers {

constexpr int FINGERS = 5, PER_FINGER = 3, COUNT = FINGERS * PER_FINGER;
using Rotations = std::array<Rotation, COUNT>;  // each in its parent's axes
using TrackedJoints = std::array<Vector, 25>;   // in the order of WebXR's hand joints

// Of a bone from its parent in the T pose, whose palms face down. `side` is 0 for the left hand.
Vector rest_offset(int side, int bone, double forearm_m);

struct Hand {
    Pose T_world_palm;
    Rotations rotations;
};

// It needs only positions, since runtimes differ in their joints' axes.
Hand fit_hand(int side, const TrackedJoints& joints);

}  // namespace fingers
