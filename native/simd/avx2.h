// The SIMD kernels for x86-64. Call them only if has_avx2(), which is false on other processors.
#pragma once

#include "stabilize/quads.h"
#include "stabilize/warp.h"
#include "tracking/crop.h"

bool has_avx2();
void mark_row_avx2(const QuadRow& row);
// Draws whole groups of eight pixels and returns how many pixels that was.
int warp_row_avx2(const WarpRow& row);
// Likewise bins whole groups. It advances `hits`, and may write one beyond them.
int bin_row_avx2(const CropRow& row, Hit*& hits);
