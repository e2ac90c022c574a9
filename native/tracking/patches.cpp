#include "tracking/patches.h"

#include <algorithm>
#include <cstring>

#include "tracking/crop.h"

namespace {

constexpr int ZERO = 128, FULL = 50, STEP_GAIN = 5;
constexpr int BORDER = 1, PADDED = CROP_CELLS + 2 * BORDER;
constexpr CellFeatures NOTHING{ZERO, ZERO, ZERO, ZERO, ZERO};

std::uint8_t step(int from, int to) {
    return std::uint8_t(ZERO + (to < FIRST_DEPTH ? 0 : std::clamp(STEP_GAIN * (to - from), -FULL, FULL)));
}

void describe_row(const std::uint8_t* cells, int row, CellFeatures* out) {
    std::fill_n(out, PADDED, NOTHING);
    if (row < 0 || row >= CROP_CELLS) return;
    for (int column = 0; column < CROP_CELLS; ++column) {
        const std::uint8_t* cell = cells + row * CROP_CELLS + column;
        if (*cell == HIDDEN) out[BORDER + column].hidden = ZERO + FULL / 2;
        if (*cell < FIRST_DEPTH) continue;
        const int right = column + 1 < CROP_CELLS ? cell[1] : EMPTY,
                  below = row + 1 < CROP_CELLS ? cell[CROP_CELLS] : EMPTY;
        out[BORDER + column] = {ZERO + FULL, ZERO, *cell, step(*cell, right), step(*cell, below)};
    }
}

}  // namespace

void extract_patches(const std::uint8_t* cells, std::uint8_t* patches) {
    CellFeatures rows[PATCH_CELLS][PADDED];
    for (int top = 0; top < PADDED; top += PATCH_CELLS) {
        for (int row = 0; row < PATCH_CELLS; ++row) describe_row(cells, top + row - BORDER, rows[row]);
        for (int left = 0; left < PADDED; left += PATCH_CELLS)
            for (int row = 0; row < PATCH_CELLS; ++row, patches += PATCH_CELLS * sizeof(CellFeatures))
                std::memcpy(patches, &rows[row][left], PATCH_CELLS * sizeof(CellFeatures));
    }
}
