// Python's images and intrinsics, as our own types.
#pragma once

#include <nanobind/stl/tuple.h>

#include "core/arrays.h"
#include "core/geometry.h"

using Depth = Array<const float, -1, -1>;
using Intrinsics = std::tuple<double, double, double, double, int, int>;  // fx, fy, cx, cy, width, height

inline Pinhole pinhole(const Intrinsics& k) {
    return {float(std::get<0>(k)), float(std::get<1>(k)), float(std::get<2>(k)), float(std::get<3>(k))};
}

inline Rigid rigid(const Transform& matrix) {
    Rigid result;
    for (int i = 0; i < 12; ++i) result.m[i / 4][i % 4] = float(matrix.data()[i]);
    return result;
}

template <class Pixel>
View<Pixel> view(const Array<Pixel, -1, -1>& image, const Intrinsics& k) {
    const int width = std::get<4>(k), height = std::get<5>(k);
    require(image.shape(1) == std::size_t(width) && image.shape(0) == std::size_t(height),
            "image and intrinsics differ in size");
    require(width >= 4 && height >= 4, "an image needs at least 4x4 pixels");
    return {{image.data(), width, height}, pinhole(k)};
}
