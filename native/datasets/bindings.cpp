#include "core/arrays.h"
#include "datasets/oni_depth.h"
#include "datasets/png_rows.h"

using namespace nb::literals;

void bind_datasets(nb::module_& module) {
    module.def(
        "unfilter_depth",
        [](const Array<const std::uint8_t, -1>& rows, float metres_per_unit, const Array<float, -1, -1>& out) {
            const Image<float> depth{out.data(), int(out.shape(1)), int(out.shape(0))};
            return rows.size() == 2 * depth.size() + depth.height &&
                   unfilter_depth(rows.data(), metres_per_unit, depth);
        },
        "rows"_a, "metres_per_unit"_a, "out"_a.noconvert(), without_gil);

    module.def(
        "unpack_oni_depth",
        [](const Array<const std::uint8_t, -1>& bytes, const Array<std::uint16_t, -1, -1>& out) {
            return unpack_oni_depth(bytes.data(), bytes.size(), out.data(), out.size());
        },
        "packed"_a, "out"_a.noconvert(), without_gil);
}
