// Redrawing a depth image from another camera.
#pragma once

#include <cstdint>

#include "geometry.h"

// Each square of four pixels is cut from its top right to its bottom left corner into two triangles.
constexpr std::uint8_t UPPER_KEPT = 1, LOWER_KEPT = 2;

void draw_mesh(View<const float> source, const Rigid& T_target_source, float max_edge_m, View<float> target, bool simd);
void draw_points(View<const float> source, const Rigid& T_target_source, View<float> target);
