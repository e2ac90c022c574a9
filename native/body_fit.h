// The nearest pose to some joint positions that a body with fixed bones and joint limits can take.
#pragma once

#include "vector.h"

// In the orders of JOINTS and BONES in hmdmocap/core/skeleton.py.
constexpr int JOINT_COUNT = 15, BONE_COUNT = 16;

struct Lengths {
    double neck, spine, shoulders, hips, upper_arm, forearm, thigh, shin;
};

// Moves `joints`, each the more readily the larger its error; the head stays. Each hand and foot continues its limb.
void fit_body(Vector* joints, const double* error_m, const Lengths& lengths, const Rotation& head, Rotation* bones);

// Moves a fitted body on by `share` of its step from `earlier`, keeping its bones whole, and then into another world.
void advance_body(Vector* joints, Rotation* bones, const Vector* earlier, double share, const double* error_m,
                  const Rotation& turn, Vector shift);
