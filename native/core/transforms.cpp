#include "core/transforms.h"

#include <vector>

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
    module.def("to_rotation_vectors", [](const Doubles<-1, 3, 3>& rotations) {
        std::vector<Vector> turns_rad(rotations.shape(0));
        for (std::size_t k = 0; k < turns_rad.size(); ++k)
            turns_rad[k] = to_rotation_vector(read<Rotation>(rotations, k));
        return to_numpy(turns_rad.data(), turns_rad.size(), 3);
    });
    module.def("from_rotation_vectors", [](const Doubles<-1, 3>& turns_rad) {
        std::vector<Rotation> rotations(turns_rad.shape(0));
        for (std::size_t k = 0; k < rotations.size(); ++k)
            rotations[k] = from_rotation_vector(read<Vector>(turns_rad, k));
        return to_numpy(rotations.data(), rotations.size(), 3, 3);
    });
    // In place. False if one is further from a rotation than rounding explains.
    module.def("straighten_rotations", [](const Array<double, -1, 3, 3>& matrices) {
        for (std::size_t k = 0; k < matrices.shape(0); ++k) {
            const Rotation given = read<Rotation>(matrices, k), straight = to_rotation(to_quaternion(given));
            for (int row = 0; row < 3; ++row)
                if (!(length(given.rows[row] - straight.rows[row]) < 0.03)) return false;
            std::memcpy(matrices.data() + 9 * k, &straight, sizeof straight);
        }
        return true;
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
