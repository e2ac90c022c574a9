#include "core/image_arrays.h"
#include "stabilize/mesh.h"

using namespace nb::literals;

void bind_stabilize(nb::module_& module) {
    module.def(
        "draw_mesh",
        [](const Depth& depth, Intrinsics source, const Transform& T_target_source, float max_edge_m, Intrinsics target,
           const Array<float, -1, -1>& out,
           bool simd) { draw_mesh(view(depth, source), rigid(T_target_source), max_edge_m, view(out, target), simd); },
        "depth_m"_a, "source"_a, "T_target_source"_a, "max_edge_m"_a, "target"_a, "out"_a.noconvert(), "simd"_a = true,
        without_gil);

    module.def(
        "draw_points",
        [](const Depth& depth, Intrinsics source, const Transform& T_target_source, Intrinsics target,
           const Array<float, -1, -1>& out) {
            draw_points(view(depth, source), rigid(T_target_source), view(out, target));
        },
        "depth_m"_a, "source"_a, "T_target_source"_a, "target"_a, "out"_a.noconvert(), without_gil);
}
