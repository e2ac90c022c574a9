#include "cube.h"

#include <algorithm>
#include <vector>

namespace {

constexpr float SAME_SURFACE_M = 0.04f;

// The mean depth of the nearest surface, which is steadier than the nearest point.
struct Surface {
    float nearest = 1e9f, sum = 0, count = 0;

    void add(float z) {
        if (z < nearest - SAME_SURFACE_M) *this = {z, z, 1};
        else if (z < nearest + SAME_SURFACE_M) *this = {std::min(nearest, z), sum + z, count + 1};
    }
};

struct Window {
    int left, right, top, bottom;
};

Window cover(View<const float> view, const Cube& cube, float half_width_m) {
    float left = 1e9f, right = -1e9f, top = 1e9f, bottom = -1e9f;
    for (int corner = 0; corner < 8; ++corner) {
        const auto side = [&](int bit, float half) { return corner & bit ? half : -half; };
        Point p = cube.T_camera_cube * Point{side(1, half_width_m), side(2, half_width_m), side(4, cube.half_depth_m)};
        p.z = std::max(p.z, NEAR_M);
        p = view.camera.project(p);
        left = std::min(left, p.x), right = std::max(right, p.x + 1);
        top = std::min(top, p.y), bottom = std::max(bottom, p.y + 1);
    }
    const auto within = [](float value, int size) { return int(std::clamp(value, 0.f, float(size))); };
    return {within(left, view.width), within(right, view.width), within(top, view.height), within(bottom, view.height)};
}

std::vector<Surface> gather(View<const float> view, const Cube& cube, int size) {
    std::vector<Surface> surfaces(std::size_t(size) * size);
    const auto& m = cube.T_camera_cube.m;
    const Pinhole camera = view.camera;
    const float per_cell = 1 / cube.cell_m, middle = size / 2.f;
    const float centre_x = m[0][0] * m[0][3] + m[2][0] * m[2][3], centre_z = m[0][2] * m[0][3] + m[2][2] * m[2][3];
    const Window window = cover(view, cube, middle * cube.cell_m);
    // Two samples to a cell's side are plenty, even at the back of the box.
    const float pixels_per_cell = camera.fx * cube.cell_m / std::max(m[2][3] + cube.half_depth_m / 2, 0.5f);
    const int stride = std::max(1, int(pixels_per_cell / 2));

    std::vector<float> across(view.width), ahead(view.width);
    for (int u = window.left; u < window.right; ++u) {
        const float ray_x = (u - camera.cx) / camera.fx;
        across[u] = m[0][0] * ray_x + m[2][0], ahead[u] = m[0][2] * ray_x + m[2][2];
    }
    for (int v = window.top; v < window.bottom; v += stride) {
        const float ray_y = (v - camera.cy) / camera.fy, *depth = view.row(v);
        for (int u = window.left; u < window.right; u += stride) {
            const float z = ahead[u] * depth[u] - centre_z;
            if (!(depth[u] > 0 && z > -cube.half_depth_m && z < cube.half_depth_m)) continue;
            const float column = (across[u] * depth[u] - centre_x) * per_cell + middle;
            const float row = (ray_y * depth[u] - m[1][3]) * per_cell + middle;
            if (column >= 0 && row >= 0 && column < size && row < size) surfaces[int(row) * size + int(column)].add(z);
        }
    }
    return surfaces;
}

bool is_hidden(View<const float> view, const Sensor& sensor, Point point_camera) {
    const Point point_sensor = sensor.T_sensor_camera * point_camera;
    if (point_sensor.z < NEAR_M || point_camera.z < NEAR_M) return true;
    const Point sensed = sensor.camera.project(point_sensor), drawn = view.camera.project(point_camera);
    if (!(sensed.x >= 0 && sensed.y >= 0 && sensed.x < sensor.width && sensed.y < sensor.height)) return true;
    if (!(drawn.x >= 0 && drawn.y >= 0 && drawn.x < view.width && drawn.y < view.height)) return true;
    const float depth = view.row(int(drawn.y))[int(drawn.x)];
    return depth > 0 && depth < point_camera.z - 0.1f;
}

}  // namespace

void cut_cube(View<const float> view, const Cube& cube, const Sensor& sensor, Image<std::uint8_t> cells) {
    const int size = cells.width;
    const std::vector<Surface> surfaces = gather(view, cube, size);
    const float levels_per_m = (256 - FIRST_DEPTH) / (2 * cube.half_depth_m);
    for (int row = 0; row < size; ++row) {
        for (int column = 0; column < size; ++column) {
            const Surface& surface = surfaces[row * size + column];
            if (surface.count > 0) {
                const int level = int((surface.sum / surface.count + cube.half_depth_m) * levels_per_m);
                cells.row(row)[column] = std::uint8_t(std::min(FIRST_DEPTH + level, 255));
            } else {
                const Point point_cube{(column + 0.5f - size / 2.f) * cube.cell_m, (row + 0.5f - size / 2.f) * cube.cell_m, 0};
                cells.row(row)[column] = is_hidden(view, sensor, cube.T_camera_cube * point_cube) ? HIDDEN : EMPTY;
            }
        }
    }
}
