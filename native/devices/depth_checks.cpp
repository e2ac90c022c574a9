// The checks that every depth image gets, each in one pass.
#include <cstdint>

#include "core/image_arrays.h"

namespace {

constexpr int COLUMNS = 48;
constexpr float NEAR_M_OF_ROOM = 0.1f, FAR_M_OF_ROOM = 15, EDGE = 0.1f;  // an edge is a step of this fraction

// Copies the readings from 0 to `max_m`, and gives how many are not, which become 0.
std::size_t copy_readings(const Depth& depth_m, float max_m, const Array<float, -1, -1>& out) {
    require(depth_m.size() == out.size(), "the images differ in size");
    const float* __restrict given = depth_m.data();
    float* __restrict copy = out.data();
    unsigned bad = 0;
    for (std::size_t k = 0, size = out.size(); k < size; ++k) {
        const bool is_good = (given[k] >= 0) & (given[k] <= max_m);
        copy[k] = is_good ? given[k] : 0;
        bad += !is_good;
    }
    return bad;
}

// From a sparse grid: a checksum, whether all its readings are equal, how many have a neighbour, and how many of those
// are edges.
std::tuple<std::uint64_t, bool, int, int> summarise_depth(const Depth& depth_m) {
    const Image<const float> image{depth_m.data(), int(depth_m.shape(1)), int(depth_m.shape(0))};
    const int step = std::max(image.width / COLUMNS, 1);
    std::uint64_t checksum = 0;
    float least_m = FAR_M_OF_ROOM, most_m = 0;
    int pairs = 0, edges = 0;
    for (int v = step / 2; v < image.height; v += step)
        for (int u = 0; u + 1 < image.width; u += step) {
            const float here_m = image.row(v)[u], next_m = image.row(v)[u + 1];
            std::uint64_t both;
            std::memcpy(&both, image.row(v) + u, sizeof both);
            checksum = (checksum << 7 | checksum >> 57) * 0x100000001b3 + both;
            if (!(here_m > NEAR_M_OF_ROOM && here_m < FAR_M_OF_ROOM)) continue;
            least_m = std::min(least_m, here_m);
            most_m = std::max(most_m, here_m);
            pairs += next_m > 0;
            edges += next_m > 0 && std::abs(next_m - here_m) > EDGE * here_m;
        }
    return {checksum, most_m <= least_m, pairs, edges};
}

}  // namespace

void bind_devices(nb::module_& module) {
    module.def("copy_readings", copy_readings, nb::arg(), nb::arg(), nb::arg().noconvert());
    module.def("summarise_depth", summarise_depth);
}
