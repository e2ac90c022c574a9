// Reprojecting a depth image into another camera.
#pragma once

#include "core/geometry.h"

void draw_mesh(View<const float> source, const Rigid& T_target_source, float max_edge_m, View<float> target, bool simd);
void draw_points(View<const float> source, const Rigid& T_target_source, View<float> target);
