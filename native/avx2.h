// The vector paths for x86-64. Call them only if has_avx2(), which is false on other processors.
#pragma once

#include "cube.h"
#include "squares.h"
#include "warp.h"

bool has_avx2();
void mark_row_avx2(const SquareRow& row);
// Draws whole groups of eight pixels and returns how many pixels that was.
int warp_row_avx2(const WarpRow& row);
// Likewise places whole groups. It advances `hits`, and may write one beyond them.
int place_row_avx2(const CubeRow& row, Hit*& hits);
