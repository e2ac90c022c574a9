// Drawing the mesh from a camera at the same position. There is no occlusion then, so each target pixel looks up
// the one triangle on its ray: the image that rasterising gives, with no depth test and no scattered writes.
#pragma once

#include "core/geometry.h"

// Target pixel u of a row lies at the homogeneous source pixel start + u * step.
struct WarpRow {
    const float* quads;
    int source_width, source_height;
    Point start, step;
    float* out;
    int count;
};

void warp_mesh(View<const float> quads, const Rigid& T_target_source, View<float> target, bool simd);
