// How well a view of a person fits that person's bones and any person's joints.
#pragma once

#include "core/skeleton.h"

BySpan bone_residuals_m(const Joints& joints, const BySpan& spans_m);

// From 0 to 1 for each joint. It is low outward of a wrong bone, of a limb folded too far or bent backward, and
// everywhere if the body faces away from the head.
ByJoint<double> plausibility(const Joints& joints, const BySpan& residuals_m, Vector head_left);
