// Cameras look along +z with x right and y down. Pixel centres lie on whole numbers.
// Depth is in metres; 0 is no reading.
#pragma once

#include <cstddef>

struct Point {
    float x, y, z;
};

struct Pinhole {
    float fx, fy, cx, cy;

    Point unproject(float u, float v, float depth) const {
        return {(u - cx) / fx * depth, (v - cy) / fy * depth, depth};
    }
    // Pixel position and inverse depth, which is linear across a flat triangle.
    Point project(Point p) const {
        const float inverse = 1 / p.z;
        return {fx * p.x * inverse + cx, fy * p.y * inverse + cy, inverse};
    }
};

struct Rigid {
    float m[3][4];

    Point operator*(Point p) const {
        return {m[0][0] * p.x + m[0][1] * p.y + m[0][2] * p.z + m[0][3],
                m[1][0] * p.x + m[1][1] * p.y + m[1][2] * p.z + m[1][3],
                m[2][0] * p.x + m[2][1] * p.y + m[2][2] * p.z + m[2][3]};
    }
};

template <class Pixel>
struct Image {
    Pixel* pixels;
    int width, height;

    Pixel* row(int v) const { return pixels + std::ptrdiff_t(v) * width; }
    std::size_t size() const { return std::size_t(width) * height; }
};

template <class Pixel>
struct View : Image<Pixel> {
    Pinhole camera;
};

// Nothing nearer than this is drawn. The shaders use the same value.
constexpr float NEAR_M = 0.05f;
