#include <algorithm>

#include "core/arrays.h"
#include "silhouettes/silhouette.h"

using namespace nb::literals;

void bind_silhouettes(nb::module_& module) {
    module.def(
        "score_silhouettes",
        [](const Array<const float, -1, -1, 3>& points, const Array<const std::int32_t, -1, 2>& ends,
           const Array<const float, -1>& radii_m, const Array<const float, -1, 3, 4>& projections,
           const Array<const std::uint64_t, -1, 2, WINDOW>& windows, const Array<float, -1>& out) {
            require(radii_m.size() == ends.shape(0) && windows.shape(0) == projections.shape(0) &&
                        out.size() == points.shape(0),
                    "the arrays differ in length");
            require(std::all_of(ends.data(), ends.data() + ends.size(),
                                [&](std::int32_t i) { return std::size_t(i) < points.shape(1); }),
                    "a capsule names a point that is not there");
            const Capsules capsules{ends.data(), radii_m.data(), int(ends.shape(0)), int(points.shape(1))};
            for (std::size_t pose = 0; pose < out.size(); ++pose) {
                out(pose) = 0;
                for (std::size_t camera = 0; camera < windows.shape(0); ++camera)
                    out(pose) += score_silhouette(reinterpret_cast<const Point*>(&points(pose, 0, 0)), capsules,
                                                  *reinterpret_cast<const Rigid*>(&projections(camera, 0, 0)),
                                                  &windows(camera, 0, 0), &windows(camera, 1, 0));
            }
        },
        "points"_a, "ends"_a, "radii_m"_a, "projections"_a, "windows"_a, "out"_a.noconvert(), without_gil);
}
