// A depth picture, and where it was taken from.
#pragma once

#include "../geometry.h"
#include "../vector.h"

struct Shot {
    View<const float> picture;
    Pose T_world_camera;
};
