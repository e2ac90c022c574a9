// Where a person's joints are expected, as images that the joint network's decoder takes beside the crop.
#pragma once

#include <cstdint>

#include "core/skeleton.h"

constexpr int MAP_CELLS = 24, PRIOR_MAPS = 2 * JOINT_COUNT;

struct CropPrior {
    Joints joints_crop;
    ByJoint<double> error_m;  // infinite for a joint of which nothing is known
};

// Fills PRIOR_MAPS x MAP_CELLS x MAP_CELLS: a bump round each joint, and then the same bumps where the crop has a
// surface at about that joint's depth. Also fills JOINT_COUNT x 4: each bump's height, and its position times that.
void draw_prior(const std::uint8_t* cells, float cell_m, float half_depth_m, const CropPrior& prior, float* maps,
                float* summary);
