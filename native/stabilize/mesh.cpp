#include "stabilize/mesh.h"

#include <vector>

#include "core/raster.h"
#include "simd/avx2.h"

namespace {

// The last row and column start no quad.
void mark_quads(View<const float> source, float max_edge_m, bool simd, Image<float> quads) {
    std::vector<float> ray_x(source.width);
    const Pinhole camera = source.camera;
    const int last_u = source.width - 1, last_v = source.height - 1;
    for (int u = 0; u <= last_u; ++u) ray_x[u] = (u - camera.cx) / camera.fx;
    for (int v = 0; v < last_v; ++v) {
        const float top_y = (v - camera.cy) / camera.fy, bottom_y = top_y + 1 / camera.fy;
        const QuadRow row{source.row(v), source.row(v + 1),       ray_x.data(), top_y,
                          bottom_y,      max_edge_m * max_edge_m, last_u,       quads.row(v)};
        simd ? mark_row_avx2(row) : mark_row(row);
        quads.row(v)[last_u] = make_quad(source.row(v)[last_u], 0);
    }
    for (int u = 0; u <= last_u; ++u) quads.row(last_v)[u] = make_quad(source.row(last_v)[u], 0);
}

// A point that is missing or behind the target camera gets an inverse depth of 0.
void project_row(View<const float> source, int v, const Rigid T_target_source, const Pinhole target,
                 Point* __restrict out) {
    const float* depth = source.row(v);
    for (int u = 0; u < source.width; ++u) {
        const Point moved = T_target_source * source.camera.unproject(float(u), float(v), depth[u]);
        const Point pixel = target.project(moved);
        out[u] = {pixel.x, pixel.y, (depth[u] > 0) & (moved.z > NEAR_M) ? pixel.z : 0};
    }
}

void rasterise(View<const float> source, const float* quads, const Rigid& T_target_source, View<float> target) {
    std::fill_n(target.pixels, target.size(), 0.f);
    const auto draw = [&](Point a, Point b, Point c) {
        if (a.z > 0 && b.z > 0 && c.z > 0)
            fill_triangle(a, b, c, target.width, target.height, [&](std::size_t i, float inverse) {
                target.pixels[i] = std::max(target.pixels[i], inverse);
            });
    };
    std::vector<Point> top(source.width), bottom(source.width);
    project_row(source, 0, T_target_source, target.camera, top.data());
    for (int v = 0; v + 1 < source.height; ++v, quads += source.width, top.swap(bottom)) {
        project_row(source, v + 1, T_target_source, target.camera, bottom.data());
        for (int u = 0; u + 1 < source.width; ++u) {
            if (kept_of(quads[u]) & UPPER_KEPT) draw(top[u], top[u + 1], bottom[u]);
            if (kept_of(quads[u]) & LOWER_KEPT) draw(bottom[u + 1], bottom[u], top[u + 1]);
        }
    }
    invert(target);
}

}  // namespace

void draw_mesh(View<const float> source, const Rigid& T_target_source, float max_edge_m, View<float> target,
               bool simd) {
    thread_local std::vector<float> quads;  // kept between calls, since fresh pages cost as much as filling them
    quads.resize(source.size());
    simd = simd && has_avx2();
    mark_quads(source, max_edge_m, simd, {quads.data(), source.width, source.height});
    const auto& m = T_target_source.m;
    if (std::abs(m[0][3]) + std::abs(m[1][3]) + std::abs(m[2][3]) < 1e-6f)
        warp_mesh({{quads.data(), source.width, source.height}, source.camera}, T_target_source, target, simd);
    else
        rasterise(source, quads.data(), T_target_source, target);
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
