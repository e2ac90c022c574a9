#include "datasets/png_rows.h"

#include <vector>

namespace {

enum Filter { NONE, SUB, UP, AVERAGE, PAETH };
constexpr int NO_READING = 65535;

// By a mask rather than a branch, which noisy depth would mispredict.
inline int if_negative(int test, int then, int otherwise) { return otherwise ^ ((then ^ otherwise) & (test >> 31)); }

// Whichever of the three is nearest to left + up - corner, by where the corner lies against the other two.
inline int paeth(int left, int up, int corner) {
    const int low = if_negative(left - up, left, up), high = left ^ up ^ low, beyond = 3 * corner - up - left;
    return if_negative(low - beyond, if_negative(beyond - high, corner, low), high);
}

// A pixel's two bytes are predicted separately. Those before it stay in registers.
template <class Predict>
void undo(const std::uint8_t* __restrict in, const std::uint8_t* __restrict above, std::uint8_t* __restrict out,
          int bytes, Predict predict) {
    int high = 0, low = 0, high_corner = 0, low_corner = 0;
    for (int i = 0; i < bytes; i += 2) {
        high = (in[i] + predict(high, above[i], high_corner)) & 255;
        low = (in[i + 1] + predict(low, above[i + 1], low_corner)) & 255;
        out[i] = std::uint8_t(high), out[i + 1] = std::uint8_t(low);
        high_corner = above[i], low_corner = above[i + 1];
    }
}

}  // namespace

bool unfilter_depth(const std::uint8_t* rows, float metres_per_unit, Image<float> depth) {
    const int bytes = 2 * depth.width;
    std::vector<std::uint8_t> above(bytes), current(bytes);
    for (int v = 0; v < depth.height; ++v, rows += bytes + 1, above.swap(current)) {
        const auto apply = [&](auto predict) { undo(rows + 1, above.data(), current.data(), bytes, predict); };
        switch (rows[0]) {
            case NONE: apply([](int, int, int) { return 0; }); break;
            case SUB: apply([](int left, int, int) { return left; }); break;
            case UP: apply([](int, int up, int) { return up; }); break;
            case AVERAGE: apply([](int left, int up, int) { return (left + up) / 2; }); break;
            case PAETH: apply([](int left, int up, int corner) { return paeth(left, up, corner); }); break;
            default: return false;
        }
        const std::uint8_t* __restrict pairs = current.data();
        float* __restrict out = depth.row(v);
        for (int u = 0; u < depth.width; ++u) {
            const int units = pairs[2 * u] << 8 | pairs[2 * u + 1];
            out[u] = float(units == NO_READING ? 0 : units) * metres_per_unit;
        }
    }
    return true;
}
