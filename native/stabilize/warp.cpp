#include "stabilize/warp.h"

#include "simd/avx2.h"

namespace {

float warp_pixel(const WarpRow& row, int u) {
    const float w = row.start.z + u * row.step.z, scale = 1 / w;
    const float x = (row.start.x + u * row.step.x) * scale, y = (row.start.y + u * row.step.y) * scale;
    if (!(w > 0 && x >= 0 && y >= 0 && x < row.source_width - 1 && y < row.source_height - 1)) return 0;
    const float *top = row.quads + int(y) * row.source_width + int(x), *bottom = top + row.source_width;
    const float right = x - int(x), down = y - int(y);
    const bool lower = right + down > 1;
    if (!(kept_of(top[0]) & (lower ? LOWER_KEPT : UPPER_KEPT))) return 0;
    const float corner = lower ? bottom[1] : top[0];
    const float weight_b = lower ? 1 - down : right, weight_c = lower ? 1 - right : down;
    const float depth = scale / (corner + weight_b * (top[1] - corner) + weight_c * (bottom[0] - corner));
    return depth > NEAR_M ? depth : 0;
}

}  // namespace

void warp_mesh(View<const float> source, const Rigid& T_target_source, View<float> target, bool simd) {
    const auto to_source_pixel = [&m = T_target_source.m, &camera = source.camera](Point ray) {
        const auto along = [&](int axis) { return m[0][axis] * ray.x + m[1][axis] * ray.y + m[2][axis] * ray.z; };
        return Point{camera.fx * along(0) + camera.cx * along(2), camera.fy * along(1) + camera.cy * along(2),
                     along(2)};
    };
    const Point step = to_source_pixel({1 / target.camera.fx, 0, 0});
    for (int v = 0; v < target.height; ++v) {
        const Point start = to_source_pixel(target.camera.unproject(0, float(v), 1));
        const WarpRow row{source.pixels, source.width, source.height, start, step, target.row(v), target.width};
        for (int u = simd ? warp_row_avx2(row) : 0; u < row.count; ++u) row.out[u] = warp_pixel(row, u);
    }
}
