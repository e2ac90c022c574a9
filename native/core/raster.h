// Scan conversion of one projected triangle.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/geometry.h"

// Calls plot(index, inverse_depth) for each pixel centre inside the triangle, whichever way it faces.
template <class Plot>
inline void fill_triangle(Point a, Point b, Point c, int width, int height, Plot plot) {
    const float left = std::max(std::min({a.x, b.x, c.x}), 0.f),
                right = std::min(std::max({a.x, b.x, c.x}), width - 1.f);
    const float top = std::max(std::min({a.y, b.y, c.y}), 0.f),
                bottom = std::min(std::max({a.y, b.y, c.y}), height - 1.f);
    const float area = (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
    if (!(left <= right && top <= bottom && std::abs(area) > 1e-9f)) return;

    constexpr float EPSILON = 1e-4f;  // rounding must not open cracks between neighbours
    const float scale = 1 / area;
    const float b_dx = (c.y - a.y) * scale, b_dy = (a.x - c.x) * scale;
    const float c_dx = (a.y - b.y) * scale, c_dy = (b.x - a.x) * scale;
    for (int v = int(top + 0.999f); v <= int(bottom + 0.001f); ++v) {
        for (int u = int(left + 0.999f); u <= int(right + 0.001f); ++u) {
            const float dx = u - a.x, dy = v - a.y;
            const float weight_b = dx * b_dx + dy * b_dy, weight_c = dx * c_dx + dy * c_dy;
            if (std::min({weight_b, weight_c, 1 - weight_b - weight_c}) >= -EPSILON)
                plot(std::size_t(v) * width + u, a.z + weight_b * (b.z - a.z) + weight_c * (c.z - a.z));
        }
    }
}

// Turns a buffer of inverse depths into depths.
inline void invert(Image<float> image) {
    for (std::size_t i = 0; i < image.size(); ++i) image.pixels[i] = image.pixels[i] > 0 ? 1 / image.pixels[i] : 0;
}
