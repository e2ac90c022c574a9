#include "core/transforms.h"

#include "core/arrays.h"

void bind_transforms(nb::module_& module) {
    module.def("invert", [](const Transform& T) { return to_numpy(to_pose(T).inverse()); });
    module.def("interpolate", [](const Transform& start, const Transform& end, double fraction) {
        return to_numpy(interpolate(to_pose(start), to_pose(end), fraction));
    });
    module.def("quaternion_to_matrix",
               [](double x, double y, double z, double w) { return to_numpy(to_rotation({{x, y, z}, w}).rows, 3, 3); });
    module.def("matrix_to_quaternion", [](const Doubles<3, 3>& rotation) {
        const Quaternion quaternion = to_quaternion(read<Rotation>(rotation));
        return to_numpy(&quaternion, 4);
    });
    module.def("row_pose", [](double tx, double ty, double tz, double x, double y, double z, double w) {
        return to_numpy(Pose{to_rotation({{x, y, z}, w}), {tx, ty, tz}});
    });
    module.def("pose_distance", [](const Transform& T_first, const Transform& T_second) {
        const Pose first = to_pose(T_first), second = to_pose(T_second);
        const Quaternion delta = to_quaternion(first.rotation.inverse() * second.rotation);
        return nb::make_tuple(length(second.position - first.position), 2 * std::atan2(length(delta.axis), delta.w));
    });
    module.def("orthonormality_error", [](const Transform& T) { return orthonormality_error(T.data()); });
    module.def("is_rigid", [](const Transform& T) { return is_rigid(T.data()); });
}
