// The floor in a depth image: the lowest large plane that is about level.
//
// Across a plane, inverse depth is linear in the pixel, and a depth camera's noise is about the same everywhere in it.
#pragma once

#include <optional>
#include <vector>

#include "core/covariance.h"
#include "core/geometry.h"

// As Plane in hmdmocap/calibration/planes.py.
struct Plane {
    Vector normal_camera;
    double distance_m;
    Covariance normal_covariance;
    Vector centre_camera;
    double span_m;
    std::vector<double> upper_levels_m;
};

// The largest plane within this angle of level that has nothing under it. Levels are `other_level_m` apart or more.
std::optional<Plane> find_floor(View<const float> image, Vector up_camera, double max_tilt_rad, double other_level_m);
