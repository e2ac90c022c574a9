#include <algorithm>

#include "core/image_arrays.h"
#include "simulator/triangles.h"

using namespace nb::literals;

void bind_simulator(nb::module_& module) {
    module.def(
        "draw_triangles",
        [](const Array<const float, -1, 3>& vertices, const Array<const std::int32_t, -1, 3>& faces,
           const Array<const std::uint8_t, -1>& face_labels, Intrinsics target, const Array<float, -1, -1>& out,
           const Array<std::uint8_t, -1, -1>& labels) {
            require(face_labels.size() == faces.shape(0), "each face needs one label");
            require(std::all_of(faces.data(), faces.data() + faces.size(),
                                [&](std::int32_t index) { return std::size_t(index) < vertices.shape(0); }),
                    "a face names a vertex that is not there");
            draw_triangles(reinterpret_cast<const Point*>(vertices.data()), faces.data(), face_labels.data(),
                           faces.shape(0), view(out, target), view(labels, target).pixels);
        },
        "vertices_camera"_a, "faces"_a, "face_labels"_a, "target"_a, "out"_a.noconvert(), "labels"_a.noconvert(),
        without_gil);
}
