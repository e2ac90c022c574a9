#include "mesh.h"

#include <vector>

#include "raster.h"
#include "warp.h"

namespace {

inline float squared(float x, float y, float z) { return x * x + y * y + z * z; }

// Branch-free, so that compilers vectorise it for any processor.
void mark_row(const float* __restrict top, const float* __restrict bottom, const float* __restrict ray_x, float top_y,
              float bottom_y, float limit, int count, std::uint8_t* __restrict kept) {
    for (int u = 0; u < count; ++u) {
        const float a = top[u], b = top[u + 1], c = bottom[u], d = bottom[u + 1];
        const float ax = a * ray_x[u], bx = b * ray_x[u + 1], cx = c * ray_x[u], dx = d * ray_x[u + 1];
        const float ay = a * top_y, by = b * top_y, cy = c * bottom_y, dy = d * bottom_y;
        const int diagonal = (b > 0) & (c > 0) & (squared(bx - cx, by - cy, b - c) <= limit);
        const int upper = (a > 0) & (squared(ax - bx, ay - by, a - b) <= limit) & (squared(ax - cx, ay - cy, a - c) <= limit);
        const int lower = (d > 0) & (squared(dx - bx, dy - by, d - b) <= limit) & (squared(dx - cx, dy - cy, d - c) <= limit);
        kept[u] = std::uint8_t((diagonal & upper) * UPPER_KEPT + (diagonal & lower) * LOWER_KEPT);
    }
}

std::vector<std::uint8_t> mark_triangles(View<const float> source, float max_edge_m) {
    std::vector<std::uint8_t> kept(source.size());
    std::vector<float> ray_x(source.width);
    const Pinhole camera = source.camera;
    for (int u = 0; u < source.width; ++u) ray_x[u] = (u - camera.cx) / camera.fx;
    for (int v = 0; v + 1 < source.height; ++v)
        mark_row(source.row(v), source.row(v + 1), ray_x.data(), (v - camera.cy) / camera.fy, (v + 1 - camera.cy) / camera.fy,
                 max_edge_m * max_edge_m, source.width - 1, &kept[std::size_t(v) * source.width]);
    return kept;
}

// A point that is missing or behind the target camera gets an inverse depth of 0.
void project_row(View<const float> source, int v, const Rigid T_target_source, const Pinhole target, Point* __restrict out) {
    const float* depth = source.row(v);
    for (int u = 0; u < source.width; ++u) {
        const Point moved = T_target_source * source.camera.unproject(float(u), float(v), depth[u]);
        const Point pixel = target.project(moved);
        out[u] = {pixel.x, pixel.y, (depth[u] > 0) & (moved.z > NEAR_M) ? pixel.z : 0};
    }
}

void rasterise(View<const float> source, const std::uint8_t* kept, const Rigid& T_target_source, View<float> target) {
    std::fill_n(target.pixels, target.size(), 0.f);
    const auto draw = [&](Point a, Point b, Point c) {
        if (a.z > 0 && b.z > 0 && c.z > 0)
            fill_triangle(a, b, c, target.width, target.height,
                          [&](std::size_t i, float inverse) { target.pixels[i] = std::max(target.pixels[i], inverse); });
    };
    std::vector<Point> top(source.width), bottom(source.width);
    project_row(source, 0, T_target_source, target.camera, top.data());
    for (int v = 0; v + 1 < source.height; ++v, kept += source.width, top.swap(bottom)) {
        project_row(source, v + 1, T_target_source, target.camera, bottom.data());
        for (int u = 0; u + 1 < source.width; ++u) {
            if (kept[u] & UPPER_KEPT) draw(top[u], top[u + 1], bottom[u]);
            if (kept[u] & LOWER_KEPT) draw(bottom[u + 1], bottom[u], top[u + 1]);
        }
    }
    invert(target);
}

}  // namespace

void draw_mesh(View<const float> source, const Rigid& T_target_source, float max_edge_m, View<float> target, bool simd) {
    const auto kept = mark_triangles(source, max_edge_m);
    const auto& m = T_target_source.m;
    if (squared(m[0][3], m[1][3], m[2][3]) < 1e-12f)
        warp_mesh(source, kept.data(), T_target_source, target, simd);
    else
        rasterise(source, kept.data(), T_target_source, target);
}

void draw_points(View<const float> source, const Rigid& T_target_source, View<float> target) {
    std::fill_n(target.pixels, target.size(), 0.f);
    std::vector<Point> row(source.width);
    for (int v = 0; v < source.height; ++v) {
        project_row(source, v, T_target_source, target.camera, row.data());
        for (const Point p : row) {
            const float x = p.x + 0.5f, y = p.y + 0.5f;
            if (p.z > 0 && x >= 0 && y >= 0 && x < target.width && y < target.height) {
                float& nearest = target.row(int(y))[int(x)];
                nearest = std::max(nearest, p.z);
            }
        }
    }
    invert(target);
}
