// Following joints from one picture into the next without a network: each keeps its place among the surface around it.
#pragma once

#include "../body/skeleton.h"
#include "shot.h"

struct Followed {
    Joints joints_world;
    double trust;  // from 0 to 1: how well the seen joints' surface was found again
};

// The surface says nothing of a move along a limb, or of a hidden joint. There, `expected_world` holds.
Followed follow_surface(const Shot& earlier, const Joints& earlier_world, const ByJoint<double>& seen, const Shot& now, const Joints& expected_world);
