#include "simd/avx2.h"

#include <immintrin.h>

namespace {

inline __m256 broadcast(float value) { return _mm256_set1_ps(value); }
inline __m256 less(__m256 a, __m256 b) { return _mm256_cmp_ps(a, b, _CMP_LT_OQ); }

// The floats at eight indices, and those after each. Plain loads of pairs are quicker than gathers on many processors.
inline void load_pairs(const float* values, const int* index, __m256& first, __m256& second) {
    const auto two = [&](int i) {
        const __m128i low = _mm_loadl_epi64(reinterpret_cast<const __m128i*>(values + index[i]));
        return _mm_loadh_pi(_mm_castsi128_ps(low), reinterpret_cast<const __m64*>(values + index[i + 1]));
    };
    const __m256 even = _mm256_set_m128(two(4), two(0)), odd = _mm256_set_m128(two(6), two(2));
    first = _mm256_shuffle_ps(even, odd, 0x88), second = _mm256_shuffle_ps(even, odd, 0xDD);
}

}  // namespace

void mark_row_avx2(const QuadRow& row) { mark_row(row); }

// warp_pixel of stabilize/warp.cpp, eight pixels at a time.
int warp_row_avx2(const WarpRow& row) {
    const __m256 zero = broadcast(0), one = broadcast(1), lanes = _mm256_setr_ps(0, 1, 2, 3, 4, 5, 6, 7);
    const __m256 last_x = broadcast(row.source_width - 1.f), last_y = broadcast(row.source_height - 1.f);
    const __m256i width = _mm256_set1_epi32(row.source_width);

    int done = 0;
    for (; done + 8 <= row.count; done += 8) {
        const __m256 u = _mm256_add_ps(lanes, broadcast(float(done)));
        const __m256 w = _mm256_fmadd_ps(u, broadcast(row.step.z), broadcast(row.start.z)),
                     scale = _mm256_div_ps(one, w);
        const __m256 x = _mm256_mul_ps(_mm256_fmadd_ps(u, broadcast(row.step.x), broadcast(row.start.x)), scale);
        const __m256 y = _mm256_mul_ps(_mm256_fmadd_ps(u, broadcast(row.step.y), broadcast(row.start.y)), scale);
        const __m256 clamp_to_cone = _mm256_and_ps(_mm256_and_ps(less(x, last_x), less(y, last_y)), less(zero, w));
        const __m256 inside = _mm256_andnot_ps(less(_mm256_min_ps(x, y), zero), clamp_to_cone);
        if (_mm256_testz_ps(inside, inside)) {
            _mm256_storeu_ps(row.out + done, zero);
            continue;
        }
        const __m256 column = _mm256_floor_ps(x), line = _mm256_floor_ps(y);
        const __m256 right = _mm256_sub_ps(x, column), down = _mm256_sub_ps(y, line);
        const __m256 lower = less(one, _mm256_add_ps(right, down));
        const __m256i is_lower = _mm256_castps_si256(lower);
        // Lanes outside the source read quad 0, and are masked at the end.
        const __m256i index = _mm256_and_si256(
            _mm256_add_epi32(_mm256_mullo_epi32(_mm256_cvttps_epi32(line), width), _mm256_cvttps_epi32(column)),
            _mm256_castps_si256(inside));
        alignas(32) int indices[8];
        _mm256_store_si256(reinterpret_cast<__m256i*>(indices), index);
        __m256 a, b, c, d;
        load_pairs(row.quads, indices, a, b);
        load_pairs(row.quads + row.source_width, indices, c, d);

        const __m256i wanted =
            _mm256_blendv_epi8(_mm256_set1_epi32(UPPER_KEPT), _mm256_set1_epi32(LOWER_KEPT), is_lower);
        const __m256 present =
            _mm256_castsi256_ps(_mm256_cmpeq_epi32(_mm256_and_si256(_mm256_castps_si256(a), wanted), wanted));
        const __m256 corner = _mm256_blendv_ps(a, d, lower);
        const __m256 weight_b = _mm256_blendv_ps(right, _mm256_sub_ps(one, down), lower);
        const __m256 weight_c = _mm256_blendv_ps(down, _mm256_sub_ps(one, right), lower);
        const __m256 partial = _mm256_fmadd_ps(weight_b, _mm256_sub_ps(b, corner), corner);
        const __m256 depth = _mm256_div_ps(scale, _mm256_fmadd_ps(weight_c, _mm256_sub_ps(c, corner), partial));
        const __m256 drawn = _mm256_and_ps(_mm256_and_ps(inside, present), less(broadcast(NEAR_M), depth));
        _mm256_storeu_ps(row.out + done, _mm256_and_ps(depth, drawn));
    }
    return done;
}

// bin_pixel of tracking/crop.cpp, eight pixels at a time.
int bin_row_avx2(const CropRow& source, Hit*& hits) {
    const CropRow row = source;  // copies, which no write can change
    Hit* next = hits;
    int done = 0;
    for (; done + 8 <= row.count; done += 8) {
        const __m256 depth = _mm256_loadu_ps(row.depths + done);
        const __m256 z = _mm256_fmsub_ps(_mm256_loadu_ps(row.ahead + done), depth, broadcast(row.centre_z));
        const __m256 column = _mm256_fmadd_ps(_mm256_loadu_ps(row.across + done), depth, broadcast(row.first_column));
        const __m256 line = _mm256_fmadd_ps(broadcast(row.down), depth, broadcast(row.first_row));
        const __m256 deep = _mm256_and_ps(less(broadcast(0), depth),
                                          less(_mm256_andnot_ps(broadcast(-0.f), z), broadcast(row.half_depth_m)));
        const __m256 wide = _mm256_andnot_ps(less(_mm256_min_ps(column, line), broadcast(0)),
                                             less(_mm256_max_ps(column, line), broadcast(float(row.side))));
        const int inside = _mm256_movemask_ps(_mm256_and_ps(deep, wide));
        if (!inside) continue;
        const __m256i first = _mm256_mullo_epi32(_mm256_cvttps_epi32(line), _mm256_set1_epi32(row.side));
        alignas(32) int cells[8];
        alignas(32) float zs[8];
        _mm256_store_si256(reinterpret_cast<__m256i*>(cells), _mm256_add_epi32(first, _mm256_cvttps_epi32(column)));
        _mm256_store_ps(zs, z);
        for (int i = 0; i < 8; ++i) *next = {cells[i], zs[i]}, next += inside >> i & 1;
    }
    hits = next;
    return done;
}
