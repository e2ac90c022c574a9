#include "warp.h"

#include "mesh.h"

#if defined(HMDMOCAP_AVX2) && defined(_MSC_VER)
#include <immintrin.h>
#include <intrin.h>
#endif

namespace {

int warp_row_simd([[maybe_unused]] const WarpRow& row) {
#ifdef HMDMOCAP_AVX2
    static const bool supported = [] {
#ifdef _MSC_VER
        int basic[4], extended[4];
        __cpuid(basic, 1);
        __cpuidex(extended, 7, 0);
        const int fma_and_xsave = 1 << 12 | 1 << 27;
        return (basic[2] & fma_and_xsave) == fma_and_xsave && (extended[1] & 1 << 5) && (_xgetbv(0) & 6) == 6;
#else
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
    }();
    if (supported) return warp_row_avx2(row);
#endif
    return 0;
}

float warp_pixel(const WarpRow& row, int u) {
    const float w = row.start.z + u * row.step.z, scale = 1 / w;
    const float x = (row.start.x + u * row.step.x) * scale, y = (row.start.y + u * row.step.y) * scale;
    if (!(w > 0 && x >= 0 && y >= 0 && x < row.source_width - 1 && y < row.source_height - 1)) return 0;
    const int index = int(y) * row.source_width + int(x);
    const float right = x - int(x), down = y - int(y);
    const bool lower = right + down > 1;
    if (!(row.kept[index] & (lower ? LOWER_KEPT : UPPER_KEPT))) return 0;
    const float a = row.depth[lower ? index + row.source_width + 1 : index];
    const float b = row.depth[index + 1], c = row.depth[index + row.source_width];
    const float weight_b = lower ? 1 - down : right, weight_c = lower ? 1 - right : down;
    // Inverse depth is interpolated; this is that sum over one denominator.
    const float depth = scale * a * b * c / ((1 - weight_b - weight_c) * b * c + a * (weight_b * c + weight_c * b));
    return depth > NEAR_M ? depth : 0;
}

}  // namespace

void warp_mesh(View<const float> source, const std::uint8_t* kept, const Rigid& T_target_source, View<float> target, bool simd) {
    const auto to_source_pixel = [&m = T_target_source.m, &camera = source.camera](Point ray) {
        const auto along = [&](int axis) { return m[0][axis] * ray.x + m[1][axis] * ray.y + m[2][axis] * ray.z; };
        return Point{camera.fx * along(0) + camera.cx * along(2), camera.fy * along(1) + camera.cy * along(2), along(2)};
    };
    const Point step = to_source_pixel({1 / target.camera.fx, 0, 0});
    for (int v = 0; v < target.height; ++v) {
        const Point start = to_source_pixel(target.camera.unproject(0, float(v), 1));
        const WarpRow row{source.pixels, kept, source.width, source.height, start, step, target.row(v), target.width};
        for (int u = simd ? warp_row_simd(row) : 0; u < row.count; ++u) row.out[u] = warp_pixel(row, u);
    }
}
