// What IK is asked for: the body model's estimate, the devices, the contacts and the ground.
#pragma once

#include "body/inverse_kinematics.h"
#include "body/model.h"

// At `time_s`, which is the step's or a little later. `devices` are those of that time.
IkTargets model_targets(const ModelStep& step, double time_s, const Devices& devices, const humanoid::Rig& rig);

// For joints that need no model, since all are seen well. What they leave open is relaxed.
IkTargets joint_targets(const Joints& joints, const ByJoint<double>& error_m, const humanoid::Rig& rig);

// The bones of `BONES` are turned like this too.
void add_bone_targets(IkTargets& targets, const Bones& bones);

// A first guess for IK.
Rotation hips_rotation(Vector left, Vector up);
