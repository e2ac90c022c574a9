// Inverse kinematics: the nearest pose to some joint positions that a body with fixed bones and joint limits can take.
#pragma once

#include "core/skeleton.h"

// Moves `joints`, each the more readily the larger its error; the head stays. Each hand and foot continues its limb.
void solve_ik(Joints& joints, const ByJoint<double>& error_m, const Lengths& lengths, const Rotation& head,
              Bones& bones);

// Extrapolates a solved body by `fraction` of its step from `earlier`, keeping its bone lengths, and moves it into
// another world.
void extrapolate_body(Joints& joints, Bones& bones, const Joints& earlier, double fraction,
                      const ByJoint<double>& error_m, const Pose& T_new_world);
