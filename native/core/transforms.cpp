#include "core/transforms.h"

#include <vector>

#include "core/arrays.h"

namespace {

// An array's buffer, if it holds doubles in C's order. This takes a fraction of the time of nanobind's own cast.
class DoublesBuffer {
public:
    explicit DoublesBuffer(nb::handle array) : is_held_(PyObject_GetBuffer(array.ptr(), &buffer_, FLAGS) == 0) {
        PyErr_Clear();
    }
    DoublesBuffer(const DoublesBuffer&) = delete;
    ~DoublesBuffer() {
        if (is_held_) PyBuffer_Release(&buffer_);
    }

    // A size of -1 stands for any.
    bool has_shape(std::initializer_list<Py_ssize_t> shape) const {
        const auto fits = [](Py_ssize_t wanted, Py_ssize_t size) { return wanted < 0 || wanted == size; };
        return is_held_ && buffer_.ndim == int(shape.size()) && std::strcmp(buffer_.format, "d") == 0 &&
               std::equal(shape.begin(), shape.end(), buffer_.shape, fits);
    }
    const double* data() const { return static_cast<const double*>(buffer_.buf); }
    Py_ssize_t rows() const { return buffer_.shape[0]; }
    Vector point(Py_ssize_t row) const { return {data()[3 * row], data()[3 * row + 1], data()[3 * row + 2]}; }

private:
    static constexpr int FLAGS = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT;
    Py_buffer buffer_;
    const bool is_held_;
};

// None for anything but one point or a few rows of them, since NumPy is as quick with the rest.
nb::object transform_few(nb::handle T_a_b, nb::handle points_b) {
    constexpr Py_ssize_t FEW = 32;
    const DoublesBuffer matrix(T_a_b), points(points_b);
    if (!matrix.has_shape({4, 4})) return nb::none();
    const Pose pose = to_pose(matrix.data());
    if (points.has_shape({3})) {
        const Vector moved = pose * points.point(0);
        return to_numpy(&moved, 3);
    }
    if (!points.has_shape({-1, 3}) || points.rows() > FEW) return nb::none();
    Vector moved[FEW];
    for (Py_ssize_t row = 0; row < points.rows(); ++row) moved[row] = pose * points.point(row);
    return to_numpy(moved, points.rows(), 3);
}

// A copy of a pose that needs no straightening and lies within these bounds, or else None.
nb::object copy_if_exact(nb::handle T, double max_away_m, double max_height_m) {
    const DoublesBuffer matrix(T);
    if (!matrix.has_shape({4, 4}) || !is_rigid(matrix.data()) || !(orthonormality_error(matrix.data()) < 1e-6))
        return nb::none();
    const Vector at = to_pose(matrix.data()).position;
    return length(horizontal(at)) <= max_away_m && std::abs(at.y) <= max_height_m ? to_numpy(matrix.data(), 4, 4)
                                                                                  : nb::none();
}

Pose pose_of(nb::handle T) {
    struct Matrix {
        double values[16];
    };
    return to_pose(value_of<Matrix, 4, 4>(T).values);
}

// How a point at `z_m` on a frame's own z has moved, how far that is, and how far the frame has turned about y.
nb::tuple pose_step(nb::handle T_before, nb::handle T_after, double z_m) {
    const Pose before = pose_of(T_before), after = pose_of(T_after);
    const Vector moved = after * (z_m * Z) - before * (z_m * Z);
    const auto [x, _, z] = (after.rotation * before.rotation.inverse()).rows;
    return nb::make_tuple(to_numpy(&moved, 3), length(moved), std::atan2(x.z - z.x, x.x + z.z));
}

}  // namespace

void bind_transforms(nb::module_& module) {
    module.def("transform_few", transform_few, nb::arg().none(), nb::arg().none());
    module.def("copy_if_exact", copy_if_exact, nb::arg().none(), nb::arg(), nb::arg());
    module.def("pose_step", pose_step);
    module.def("compose", [](nb::handle T_a_b, nb::handle T_b_c) { return to_numpy(pose_of(T_a_b) * pose_of(T_b_c)); });
    module.def("invert", [](nb::handle T) { return to_numpy(pose_of(T).inverse()); });
    module.def("interpolate", [](nb::handle start, nb::handle end, double fraction) {
        return to_numpy(interpolate(pose_of(start), pose_of(end), fraction));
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
    module.def("pose_distance", [](nb::handle T_first, nb::handle T_second) {
        const Pose first = pose_of(T_first), second = pose_of(T_second);
        const Quaternion delta = to_quaternion(first.rotation.inverse() * second.rotation);
        return nb::make_tuple(length(second.position - first.position), 2 * std::atan2(length(delta.axis), delta.w));
    });
    module.def("orthonormality_error", [](const Transform& T) { return orthonormality_error(T.data()); });
    module.def("is_rigid", [](const Transform& T) { return is_rigid(T.data()); });
}
