// Tracking joints from one image into the next without a network: each moves with its local surface's centroid.
#pragma once

#include "core/skeleton.h"
#include "tracking/posed_depth.h"

struct SurfaceTrack {
    Joints joints_world;
    double confidence;  // from 0 to 1: how well the seen joints' surface was found again
};

// The surface says nothing of a move along a limb, or of an occluded joint. There, `expected_world` holds.
SurfaceTrack track_surface(const PosedDepth& earlier, const Joints& earlier_world, const ByJoint<double>& seen,
                           const PosedDepth& now, const Joints& expected_world);
