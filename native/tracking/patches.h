// The crop as the joint network's first layer takes it: a few features for each cell, in patches of 2 x 2.
// The grid of patches is shifted by one cell, so that 2 x 2 of them are a centred window of 4 x 4 cells.
#pragma once

#include <cstdint>

constexpr int CROP_CELLS = 96, PATCH_CELLS = 2, PATCHES = CROP_CELLS / PATCH_CELLS + 1;

// In levels of depth, counted from 128.
struct CellFeatures {
    std::uint8_t present, hidden, depth;
    std::uint8_t step_right, step_down;  // these show an arm before the chest better than depth itself does
};

constexpr int PATCH_BYTES = PATCH_CELLS * PATCH_CELLS * sizeof(CellFeatures);

// Fills PATCHES x PATCHES x PATCH_BYTES, from CROP_CELLS x CROP_CELLS.
void extract_patches(const std::uint8_t* cells, std::uint8_t* patches);
