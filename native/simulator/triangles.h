// Drawing any triangle mesh, for the simulator.
#pragma once

#include <cstdint>

#include "core/geometry.h"

// Writes the nearest surface's depth to `target`, and the label of its face to `labels`.
void draw_triangles(const Point* vertices_camera, const std::int32_t* faces, const std::uint8_t* face_labels,
                    std::size_t face_count, View<float> target, std::uint8_t* labels);
