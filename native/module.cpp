// The Python face of the native code; hmdmocap/_native.pyi has the signatures.
// Work on images releases the GIL.
#include <algorithm>

#include "cube.h"
#include "mesh.h"
#include "oni_depth.h"
#include "pictures.h"
#include "png_rows.h"
#include "silhouette.h"
#include "triangles.h"

using namespace nb::literals;

namespace {

Rigid rigid(const Transform& matrix) {
    Rigid result;
    for (int i = 0; i < 12; ++i) result.m[i / 4][i % 4] = float(matrix.data()[i]);
    return result;
}

}  // namespace

NB_MODULE(_native, module) {
    const nb::call_guard<nb::gil_scoped_release> without_gil;

    module.def(
        "draw_mesh",
        [](const Depth& depth, Intrinsics source, const Transform& T_target_source, float max_edge_m, Intrinsics target,
           const Array<float, -1, -1>& out, bool simd) {
            draw_mesh(view(depth, source), rigid(T_target_source), max_edge_m, view(out, target), simd);
        },
        "depth_m"_a, "source"_a, "T_target_source"_a, "max_edge_m"_a, "target"_a, "out"_a.noconvert(), "simd"_a = true,
        without_gil);

    module.def(
        "draw_points",
        [](const Depth& depth, Intrinsics source, const Transform& T_target_source, Intrinsics target,
           const Array<float, -1, -1>& out) { draw_points(view(depth, source), rigid(T_target_source), view(out, target)); },
        "depth_m"_a, "source"_a, "T_target_source"_a, "target"_a, "out"_a.noconvert(), without_gil);

    module.def(
        "draw_triangles",
        [](const Array<const float, -1, 3>& vertices, const Array<const std::int32_t, -1, 3>& faces,
           const Array<const std::uint8_t, -1>& face_labels, Intrinsics target, const Array<float, -1, -1>& out,
           const Array<std::uint8_t, -1, -1>& labels) {
            require(face_labels.size() == faces.shape(0), "each face needs one label");
            require(std::all_of(faces.data(), faces.data() + faces.size(),
                                [&](std::int32_t index) { return std::size_t(index) < vertices.shape(0); }),
                    "a face names a vertex that is not there");
            draw_triangles(reinterpret_cast<const Point*>(vertices.data()), faces.data(), face_labels.data(), faces.shape(0),
                           view(out, target), view(labels, target).pixels);
        },
        "vertices_camera"_a, "faces"_a, "face_labels"_a, "target"_a, "out"_a.noconvert(), "labels"_a.noconvert(), without_gil);

    module.def(
        "cut_cube",
        [](const Depth& depth, Intrinsics camera, const Transform& T_camera_cube, float cell_m, float half_depth_m,
           Intrinsics sensor, const Transform& T_sensor_camera, const Array<std::uint8_t, -1, -1>& out, bool simd) {
            require(out.shape(0) == out.shape(1), "the cube's picture must be square");
            require(std::all_of(T_camera_cube.data(), T_camera_cube.data() + 16, [](double x) { return x > -1e6 && x < 1e6; }),
                    "the cube's pose must be finite");
            cut_cube(view(depth, camera), {rigid(T_camera_cube), cell_m, half_depth_m},
                     {rigid(T_sensor_camera), pinhole(sensor), std::get<4>(sensor), std::get<5>(sensor)},
                     {out.data(), int(out.shape(1)), int(out.shape(0))}, simd);
        },
        "depth_m"_a, "camera"_a, "T_camera_cube"_a, "cell_m"_a, "half_depth_m"_a, "sensor"_a, "T_sensor_camera"_a,
        "out"_a.noconvert(), "simd"_a = true, without_gil);

    module.def(
        "unfilter_depth",
        [](const Array<const std::uint8_t, -1>& rows, float metres_per_unit, const Array<float, -1, -1>& out) {
            const Image<float> depth{out.data(), int(out.shape(1)), int(out.shape(0))};
            return rows.size() == 2 * depth.size() + depth.height && unfilter_depth(rows.data(), metres_per_unit, depth);
        },
        "rows"_a, "metres_per_unit"_a, "out"_a.noconvert(), without_gil);

    module.def(
        "unpack_oni_depth",
        [](const Array<const std::uint8_t, -1>& bytes, const Array<std::uint16_t, -1, -1>& out) {
            return unpack_oni_depth(bytes.data(), bytes.size(), out.data(), out.size());
        },
        "packed"_a, "out"_a.noconvert(), without_gil);

    module.def(
        "score_silhouettes",
        [](const Array<const float, -1, -1, 3>& points, const Array<const std::int32_t, -1, 2>& ends,
           const Array<const float, -1>& radii_m, const Array<const float, -1, 3, 4>& projections,
           const Array<const std::uint64_t, -1, 2, WINDOW>& windows, const Array<float, -1>& out) {
            require(radii_m.size() == ends.shape(0) && windows.shape(0) == projections.shape(0) && out.size() == points.shape(0),
                    "the arrays differ in length");
            require(std::all_of(ends.data(), ends.data() + ends.size(), [&](std::int32_t i) { return std::size_t(i) < points.shape(1); }),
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

    bind_body(module);
    bind_cameras(module);
    bind_packets(module);
    bind_poses(module);
    bind_traces(module);
    bind_tracking(module);
}
