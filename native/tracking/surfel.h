// A surface element.
#pragma once

#include "core/vector.h"

struct Surfel {
    Vector position_world;
    double area_m2;
};
