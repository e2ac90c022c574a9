// A small piece of a surface.
#pragma once

#include "../vector.h"

struct Spot {
    Vector place_world;
    double area_m2;
};
