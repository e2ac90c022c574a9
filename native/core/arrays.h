// NumPy arrays, to and from our own types.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstring>
#include <stdexcept>

#include "core/vector.h"

namespace nb = nanobind;

template <class Item, nb::ssize_t... Shape>
using Array = nb::ndarray<Item, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;
template <nb::ssize_t... Shape>
using Doubles = Array<const double, Shape...>;
using Transform = Doubles<4, 4>;

// For work on images, which is long enough to be worth releasing the GIL.
constexpr nb::call_guard<nb::gil_scoped_release> without_gil{};

inline void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

// The array's `index`th block of numbers, as a type that consists of just such numbers.
template <class Value, class Numbers>
Value read(const Numbers& array, std::size_t index = 0) {
    require((index + 1) * sizeof(Value) <= array.nbytes(), "an array is too short");
    Value value;
    std::memcpy(&value, reinterpret_cast<const char*>(array.data()) + index * sizeof(Value), sizeof(Value));
    return value;
}

// An array of this shape, as such a type. The buffer protocol takes a fraction of the time, where it applies.
template <class Value, nb::ssize_t... Shape>
Value value_of(nb::handle array) {
    static_assert(sizeof(Value) == (sizeof(double) * ... * Shape));
    Py_buffer buffer;
    if (PyObject_GetBuffer(array.ptr(), &buffer, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) == 0) {
        Value value;
        const bool fits = buffer.len == sizeof value && std::strcmp(buffer.format, "d") == 0;
        if (fits) std::memcpy(&value, buffer.buf, sizeof value);
        PyBuffer_Release(&buffer);
        if (fits) return value;
    }
    PyErr_Clear();
    return read<Value>(nb::cast<Doubles<Shape...>>(array));
}

template <class Value, nb::ssize_t... Shape>
Value field(nb::handle record, const char* name) {
    return value_of<Value, Shape...>(record.attr(name));
}

// A new array with a copy of `values`. It owns its memory, as callers of the public API expect.
template <class Item = double, class... Sizes>
nb::object to_numpy(const void* values, Sizes... shape) {
    static const nb::handle empty = nb::object(nb::module_::import_("numpy").attr("empty")).release();
    static_assert(std::is_same_v<Item, double> || std::is_same_v<Item, std::uint8_t> || std::is_same_v<Item, bool>);
    const char* type = std::is_same_v<Item, bool> ? "?" : "B";
    const nb::object array =
        sizeof(Item) == 1 ? empty(nb::make_tuple(shape...), type) : empty(nb::make_tuple(shape...));
    Py_buffer buffer;
    if (PyObject_GetBuffer(array.ptr(), &buffer, PyBUF_WRITABLE)) throw nb::python_error();
    if (buffer.len) std::memcpy(buffer.buf, values, buffer.len);
    PyBuffer_Release(&buffer);
    return array;
}

inline Pose to_pose(const double* m) {
    return {{{{m[0], m[1], m[2]}, {m[4], m[5], m[6]}, {m[8], m[9], m[10]}}}, {m[3], m[7], m[11]}};
}
inline Pose to_pose(const Transform& T) { return to_pose(T.data()); }

inline nb::object to_numpy(const Pose& pose) {
    const auto& [x, y, z] = pose.rotation.rows;
    const Vector& at = pose.position;
    const double matrix[] = {x.x, x.y, x.z, at.x, y.x, y.y, y.z, at.y, z.x, z.y, z.z, at.z, 0, 0, 0, 1};
    return to_numpy(matrix, 4, 4);
}
