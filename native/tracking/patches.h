// The cube's picture as the joint network's first layer takes it: a few features for each cell, in patches of 2 x 2.
// The grid of patches is shifted by one cell, so that 2 x 2 of them are a centred window of 4 x 4 cells.
#pragma once

#include <cstdint>

constexpr int CUBE_CELLS = 96, PATCH_CELLS = 2, PATCHES = CUBE_CELLS / PATCH_CELLS + 1;

// In levels of depth, counted from 128.
struct Features {
    std::uint8_t present, hidden, depth;
    std::uint8_t step_right, step_down;  // these show an arm before the chest better than depth itself does
};

constexpr int PATCH_BYTES = PATCH_CELLS * PATCH_CELLS * sizeof(Features);

// Fills PATCHES x PATCHES x PATCH_BYTES, from CUBE_CELLS x CUBE_CELLS.
void cut_patches(const std::uint8_t* cells, std::uint8_t* patches);
