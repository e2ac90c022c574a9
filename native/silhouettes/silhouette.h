// Comparing a body of capsules with a camera's foreground, in a window of 64x64 pixels with one word to a row.
#pragma once

#include <cstdint>

#include "core/geometry.h"

constexpr int WINDOW = 64;

struct Capsules {
    const std::int32_t* ends;  // two points for each
    const float* radii_m;
    int count, point_count;
};

// The density of foreground inside the body's silhouette minus the density outside, at the best shift by one pixel.
// `projection` gives homogeneous window pixels. `visible` marks the pixels that the camera's image covers.
float score_silhouette(const Point* points, const Capsules& capsules, const Rigid& projection,
                       const std::uint64_t* foreground, const std::uint64_t* visible);
