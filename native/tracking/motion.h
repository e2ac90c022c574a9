// Motion detection with a moving camera: surfaces that now lie in what was free space a moment ago.
#pragma once

#include <vector>

#include "tracking/posed_depth.h"
#include "tracking/surfel.h"

// `rotation_rad` is how far the real camera has rotated between the two.
std::vector<Surfel> detect_motion(const PosedDepth& earlier, const PosedDepth& now, double rotation_rad);
