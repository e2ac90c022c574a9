#include "simd/avx2.h"

#ifndef HMDMOCAP_AVX2

bool has_avx2() { return false; }
void mark_row_avx2(const QuadRow& row) { mark_row(row); }
int warp_row_avx2(const WarpRow&) { return 0; }
int bin_row_avx2(const CropRow&, Hit*&) { return 0; }

#elif defined(_MSC_VER)

#include <immintrin.h>
#include <intrin.h>

bool has_avx2() {
    static const bool supported = [] {
        int basic[4], extended[4];
        __cpuid(basic, 1);
        __cpuidex(extended, 7, 0);
        const int fma_and_xsave = 1 << 12 | 1 << 27;
        return (basic[2] & fma_and_xsave) == fma_and_xsave && (extended[1] & 1 << 5) && (_xgetbv(0) & 6) == 6;
    }();
    return supported;
}

#else

bool has_avx2() { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }

#endif
