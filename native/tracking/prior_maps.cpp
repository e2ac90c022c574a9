#include "tracking/prior_maps.h"

#include <algorithm>
#include <cmath>

#include "tracking/crop.h"
#include "tracking/patches.h"

namespace {

constexpr int POOL = CROP_CELLS / MAP_CELLS, AREA = MAP_CELLS * MAP_CELLS;
constexpr float MIN_WIDTH_M = 0.08f;  // the whole prior may be off by this, through the alignment
constexpr float SKIN_M = 0.05f;       // a surface lies before its joint
constexpr float NOTHING_M = 100;
constexpr double REACH_M = 3;  // a peer may say anything

// The nearest surface in each cell of a map.
void pool_depths(const std::uint8_t* cells, float half_depth_m, float* z_m) {
    std::uint8_t nearest[AREA];
    std::fill_n(nearest, AREA, std::uint8_t(255));
    for (int row = 0; row < CROP_CELLS; ++row)
        for (int column = 0; column < CROP_CELLS; ++column) {
            std::uint8_t& least = nearest[row / POOL * MAP_CELLS + column / POOL];
            least = std::min(least, std::uint8_t(cells[row * CROP_CELLS + column] - FIRST_DEPTH));  // no depth wraps
        }
    constexpr int LEVELS = 256 - FIRST_DEPTH;
    for (int k = 0; k < AREA; ++k)
        z_m[k] = nearest[k] < LEVELS ? half_depth_m * (nearest[k] * (2.f / LEVELS) - 1) : NOTHING_M;
}

// Like a Gaussian, with heavier tails.
float bump(float widths) {
    const float root = 1 + widths * widths / 4;
    return 1 / (root * root);
}

}  // namespace

void draw_prior(const std::uint8_t* cells, float cell_m, float half_depth_m, const CropPrior& prior, float* maps,
                float* summary) {
    float z_m[AREA];
    pool_depths(cells, half_depth_m, z_m);
    for (int joint = 0; joint < JOINT_COUNT; ++joint, summary += 4) {
        const Vector at = each(prior.joints_crop[joint], [](double m) { return std::clamp(m, -REACH_M, REACH_M); });
        const float per_m = float(1 / std::hypot(MIN_WIDTH_M, 0.8 * prior.error_m[joint])), height = MIN_WIDTH_M * per_m;
        summary[0] = height, summary[1] = float(height * at.x);
        summary[2] = float(height * at.y), summary[3] = float(height * at.z);

        float across[MAP_CELLS], down[MAP_CELLS];
        for (int k = 0; k < MAP_CELLS; ++k) {
            const float centre_m = (k - (MAP_CELLS - 1) / 2.f) * POOL * cell_m;
            across[k] = bump((centre_m - float(at.x)) * per_m);
            down[k] = height * bump((centre_m - float(at.y)) * per_m);
        }
        float *expected = maps + joint * AREA, *on_surface = expected + JOINT_COUNT * AREA;
        for (int row = 0; row < MAP_CELLS; ++row)
            for (int column = 0; column < MAP_CELLS; ++column)
                expected[row * MAP_CELLS + column] = down[row] * across[column];
        const float skin_m = float(at.z) - SKIN_M;
        for (int k = 0; k < AREA; ++k) on_surface[k] = expected[k] * bump((z_m[k] - skin_m) * per_m);
    }
}
