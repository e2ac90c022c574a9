// Level cameras, and the frustum test.
#include <vector>

#include "core/image_arrays.h"

namespace {

Rotation level_rotation(Vector forward, Vector up) {
    return Rotation::from_axes(perpendicular_direction(cross(forward, up), up), -1 * up);
}

Pose level_pose(const Pose& T_world_sensor, Vector up) {
    Vector forward = T_world_sensor.rotation * Z;
    // Looking straight down or up, the image's top or bottom points ahead.
    if (length(cross(forward, up)) < 1e-3) forward = dot(forward, up) * (T_world_sensor.rotation * Y);
    return {level_rotation(forward, up), T_world_sensor.position};
}

nb::tuple level_tangents(const Intrinsics& camera, const Transform& T_world_sensor, const Doubles<3>& up) {
    const auto [fx, fy, cx, cy, width, height] = camera;
    const Pose pose = to_pose(T_world_sensor);
    const Rotation R_level_sensor = level_pose(pose, read<Vector>(up)).rotation.inverse() * pose.rotation;
    double left = INFINITY, top = INFINITY, right = -INFINITY, bottom = -INFINITY;
    for (const int v : {0, height - 1})
        for (const int u : {0, width - 1}) {
            const Vector ray = R_level_sensor * Vector{(u - cx) / fx, (v - cy) / fy, 1},
                         tangents = ray / std::max(ray.z, 1e-6);
            left = std::min(left, tangents.x), right = std::max(right, tangents.x);
            top = std::min(top, tangents.y), bottom = std::max(bottom, tangents.y);
        }
    return nb::make_tuple(left, top, right, bottom);
}

nb::object in_frustum(const Intrinsics& camera, const Transform& T_world_camera, const Doubles<-1, 3>& points_world) {
    const auto [fx, fy, cx, cy, width, height] = camera;
    const Pose T_camera_world = to_pose(T_world_camera).inverse();
    std::vector<std::uint8_t> inside(points_world.shape(0));
    for (std::size_t k = 0; k < inside.size(); ++k) {
        const Vector point = T_camera_world * read<Vector>(points_world, k);
        const double u = fx * point.x / point.z + cx + 0.5, v = fy * point.y / point.z + cy + 0.5;
        inside[k] = point.z > 0 && u >= 0 && v >= 0 && u < width && v < height;
    }
    return to_numpy<bool>(inside.data(), inside.size());
}

}  // namespace

void bind_camera(nb::module_& module) {
    module.def("level_rotation", [](const Doubles<3>& forward, const Doubles<3>& up) {
        return to_numpy(level_rotation(read<Vector>(forward), read<Vector>(up)).rows, 3, 3);
    });
    module.def("level_pose", [](const Transform& T_world_sensor, const Doubles<3>& up) {
        return to_numpy(level_pose(to_pose(T_world_sensor), read<Vector>(up)));
    });
    module.def("level_tangents", level_tangents);
    module.def("in_frustum", in_frustum);
}
