// The nearest pose to some joint positions that a body with fixed bones and joint limits can take.
#pragma once

#include "skeleton.h"

// Moves `joints`, each the more readily the larger its error; the head stays. Each hand and foot continues its limb.
void fit_body(Joints& joints, const ByJoint<double>& error_m, const Lengths& lengths, const Rotation& head, Bones& bones);

// Moves a fitted body on by `share` of its step from `earlier`, keeping its bones whole, and then into another world.
void advance_body(Joints& joints, Bones& bones, const Joints& earlier, double share, const ByJoint<double>& error_m, const Pose& T_new_world);
