#include "simulator/triangles.h"

#include "core/raster.h"

void draw_triangles(const Point* vertices_camera, const std::int32_t* faces, const std::uint8_t* face_labels,
                    std::size_t face_count, View<float> target, std::uint8_t* labels) {
    std::fill_n(target.pixels, target.size(), 0.f);
    std::fill_n(labels, target.size(), std::uint8_t(0));
    for (std::size_t face = 0; face < face_count; ++face) {
        Point corners[4];  // clipping at the near plane adds at most one
        int count = 0;
        for (int k = 0; k < 3; ++k) {
            const Point a = vertices_camera[faces[3 * face + k]], b = vertices_camera[faces[3 * face + (k + 1) % 3]];
            if (a.z >= NEAR_M) corners[count++] = target.camera.project(a);
            if ((a.z >= NEAR_M) != (b.z >= NEAR_M)) {
                const float fraction = (NEAR_M - a.z) / (b.z - a.z);
                corners[count++] =
                    target.camera.project({a.x + fraction * (b.x - a.x), a.y + fraction * (b.y - a.y), NEAR_M});
            }
        }
        for (int k = 2; k < count; ++k)
            fill_triangle(corners[0], corners[k - 1], corners[k], target.width, target.height,
                          [&](std::size_t i, float inverse) {
                              if (inverse > target.pixels[i]) {
                                  target.pixels[i] = inverse;
                                  labels[i] = face_labels[face];
                              }
                          });
    }
    invert(target);
}
