// The mesh as one float a pixel: its inverse depth, with the two lowest bits saying which triangles of the quad
// to its lower right are kept. Each quad is split from its top right to its bottom left corner.
#pragma once

#include <cstdint>
#include <cstring>

constexpr std::uint32_t UPPER_KEPT = 1, LOWER_KEPT = 2;

struct QuadRow {
    const float *top, *bottom, *ray_x;
    float top_y, bottom_y, limit_m2;
    int count;
    float* out;
};

// Static, since this is compiled once for any processor and once for AVX2.
static inline std::uint32_t kept_of(float quad) {
    std::uint32_t bits;
    std::memcpy(&bits, &quad, sizeof bits);
    return bits & (UPPER_KEPT | LOWER_KEPT);
}

static inline float make_quad(float depth, std::uint32_t kept) {
    float inverse = 1 / (depth > 1e-6f ? depth : 1e-6f);
    std::uint32_t bits;
    std::memcpy(&bits, &inverse, sizeof bits);
    bits = (bits & ~(UPPER_KEPT | LOWER_KEPT)) | kept;
    std::memcpy(&inverse, &bits, sizeof bits);
    return inverse;
}

// Branch-free, so that compilers vectorise it.
static inline void mark_row(const QuadRow row) {
    const float* __restrict top = row.top, * __restrict bottom = row.bottom, * __restrict ray_x = row.ray_x;
    float* __restrict out = row.out;
    const auto near = [limit = row.limit_m2](float x, float y, float z) { return int(x * x + y * y + z * z <= limit); };
    for (int u = 0; u < row.count; ++u) {
        const float a = top[u], b = top[u + 1], c = bottom[u], d = bottom[u + 1];
        const float ax = a * ray_x[u], bx = b * ray_x[u + 1], cx = c * ray_x[u], dx = d * ray_x[u + 1];
        const float ay = a * row.top_y, by = b * row.top_y, cy = c * row.bottom_y, dy = d * row.bottom_y;
        const int diagonal = (b > 0) & (c > 0) & near(bx - cx, by - cy, b - c);
        const int upper = (a > 0) & near(ax - bx, ay - by, a - b) & near(ax - cx, ay - cy, a - c);
        const int lower = (d > 0) & near(dx - bx, dy - by, d - b) & near(dx - cx, dy - cy, d - c);
        out[u] = make_quad(a, (diagonal & upper) * UPPER_KEPT + (diagonal & lower) * LOWER_KEPT);
    }
}
