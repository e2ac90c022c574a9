#include "tracking/crop.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "simd/avx2.h"

namespace {

constexpr float SAME_SURFACE_M = 0.04f, IN_FRONT_M = 0.1f;

// The mean depth of the nearest surface, which is steadier than the nearest point.
struct Surface {
    float nearest = 1e9f, sum = 0, count = 0;

    void add(float z) {
        if (z < nearest - SAME_SURFACE_M)
            *this = {z, z, 1};
        else if (z < nearest + SAME_SURFACE_M)
            *this = {std::min(nearest, z), sum + z, count + 1};
    }
};

struct Window {
    int left, right, top, bottom;
};

Window bounding_window(View<const float> view, const Crop& crop, float half_width_m) {
    float left = 1e9f, right = -1e9f, top = 1e9f, bottom = -1e9f;
    for (int corner = 0; corner < 8; ++corner) {
        const auto side = [&](int bit, float half) { return corner & bit ? half : -half; };
        Point p = crop.T_camera_crop * Point{side(1, half_width_m), side(2, half_width_m), side(4, crop.half_depth_m)};
        p.z = std::max(p.z, NEAR_M);
        p = view.camera.project(p);
        left = std::min(left, p.x), right = std::max(right, p.x + 1);
        top = std::min(top, p.y), bottom = std::max(bottom, p.y + 1);
    }
    const auto within = [](float value, int size) { return int(std::clamp(value, 0.f, float(size))); };
    return {within(left, view.width), within(right, view.width), within(top, view.height), within(bottom, view.height)};
}

void bin_pixel(const CropRow& row, int i, Hit*& hits) {
    const float depth = row.depths[i], z = row.ahead[i] * depth - row.centre_z;
    if (!(depth > 0 && std::abs(z) < row.half_depth_m)) return;
    const float column = row.across[i] * depth + row.first_column, line = row.down * depth + row.first_row;
    if (column >= 0 && line >= 0 && column < row.side && line < row.side)
        *hits++ = {int(line) * row.side + int(column), z};
}

void bin_pixels(View<const float> view, const Crop& crop, int size, bool simd, Surface* surfaces) {
    const auto& m = crop.T_camera_crop.m;
    const Pinhole camera = view.camera;
    const float per_cell = 1 / crop.cell_m, middle = size / 2.f;
    const float centre_x = m[0][0] * m[0][3] + m[2][0] * m[2][3], centre_z = m[0][2] * m[0][3] + m[2][2] * m[2][3];
    const Window window = bounding_window(view, crop, middle * crop.cell_m);
    // Two samples to a cell's side are plenty, even at the back of the box.
    const float pixels_per_cell = camera.fx * crop.cell_m / std::max(m[2][3] + crop.half_depth_m / 2, 0.5f);
    const int stride = std::max(1, int(pixels_per_cell / 2));

    const int count = (window.right - window.left + stride - 1) / stride;
    std::vector<float> across(count), ahead(count), depths(count);
    std::vector<Hit> hits(count + 1);
    for (int i = 0; i < count; ++i) {
        const float ray_x = (window.left + i * stride - camera.cx) / camera.fx;
        across[i] = (m[0][0] * ray_x + m[2][0]) * per_cell, ahead[i] = m[0][2] * ray_x + m[2][2];
    }
    const float first_column = middle - centre_x * per_cell, first_row = middle - m[1][3] * per_cell;
    for (int v = window.top; v < window.bottom; v += stride) {
        const float down = (v - camera.cy) / camera.fy * per_cell, *depth = view.row(v) + window.left;
        if (stride > 1) {
            for (int i = 0; i < count; ++i) depths[i] = depth[i * stride];
            depth = depths.data();
        }
        const CropRow row{depth,     across.data(), ahead.data(),      down, first_column,
                          first_row, centre_z,      crop.half_depth_m, size, count};
        Hit* end = hits.data();
        for (int i = simd ? bin_row_avx2(row, end) : 0; i < count; ++i) bin_pixel(row, i, end);
        for (const Hit* hit = hits.data(); hit != end; ++hit) surfaces[hit->cell].add(hit->z);
    }
}

// For each cell of a row, the pixel of `view` that its centre projects to, or -1 if the sensor does not look there.
void locate_row(View<const float> view, const Sensor sensor, Point first, Point step, int count,
                int* __restrict pixels) {
    const Pinhole camera = view.camera;
    const auto within = [](Point p, float width, float height) {
        return (p.x >= 0) & (p.y >= 0) & (p.x < width) & (p.y < height);
    };
    for (int i = 0; i < count; ++i) {
        const Point point{first.x + i * step.x, first.y, first.z + i * step.z}, sensed = sensor.T_sensor_camera * point;
        const Point projected = camera.project(point);
        const bool in_view = (point.z > NEAR_M) & (sensed.z > NEAR_M) & within(projected, view.width, view.height) &
                             within(sensor.camera.project(sensed), sensor.width, sensor.height);
        pixels[i] = int(in_view ? projected.y : 0.f) * view.width + int(in_view ? projected.x : -1.f);
    }
}

}  // namespace

void extract_crop(View<const float> view, const Crop& crop, const Sensor& sensor, Image<std::uint8_t> cells,
                  bool simd) {
    const int size = cells.width;
    thread_local std::vector<Surface> buffer;  // between calls, since fresh pages cost as much as filling them
    buffer.assign(cells.size(), {});
    Surface* surfaces = buffer.data();
    bin_pixels(view, crop, size, simd && has_avx2(), surfaces);
    const float levels_per_m = (256 - FIRST_DEPTH) / (2 * crop.half_depth_m), edge_m = (1 - size) / 2.f * crop.cell_m;
    const Point step{crop.T_camera_crop.m[0][0] * crop.cell_m, 0, crop.T_camera_crop.m[2][0] * crop.cell_m};
    std::vector<int> pixels(size);
    for (int row = 0; row < size; ++row) {
        const Point first = crop.T_camera_crop * Point{edge_m, edge_m + row * crop.cell_m, 0};
        locate_row(view, sensor, first, step, size, pixels.data());
        for (int column = 0; column < size; ++column) {
            const Surface& surface = surfaces[row * size + column];
            int value = HIDDEN;
            if (surface.count > 0) {
                value =
                    std::min(FIRST_DEPTH + int((surface.sum / surface.count + crop.half_depth_m) * levels_per_m), 255);
            } else if (pixels[column] >= 0) {
                const float depth = view.pixels[pixels[column]];
                value = (depth > 0) & (depth < first.z + column * step.z - IN_FRONT_M) ? HIDDEN : EMPTY;
            }
            cells.row(row)[column] = std::uint8_t(value);
        }
    }
}
