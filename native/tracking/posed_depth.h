// A depth image, with the pose of its camera.
#pragma once

#include "core/geometry.h"
#include "core/vector.h"

struct PosedDepth {
    View<const float> image;
    Pose T_world_camera;
};
