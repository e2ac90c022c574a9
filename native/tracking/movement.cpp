#include "movement.h"

namespace {

constexpr float STEP_RAD = 0.035f;
constexpr double SLACK_RAD = 0.025, SLACK_PER_RAD = 0.12;  // for ragged edges, and errors of the pose, which grow in a turn
constexpr float NEAREST_M = 0.4f, FARTHEST_M = 4.5f;
constexpr float CLEAR_M = 0.15f, CLEAR_PER_M = 0.03f;  // noise grows with the square of depth
constexpr int MIN_CLEAR = 7;                           // of 9

float depth_at(const View<const float>& picture, float u, float v) {
    u += 0.5f, v += 0.5f;
    return u >= 0 && v >= 0 && u < picture.width && v < picture.height ? picture.row(int(v))[int(u)] : 0;
}

// Whether the picture shows things well behind this point, and all round it. No reading proves nothing.
bool is_clear(const View<const float>& picture, Point point, float slack_px) {
    const Point pixel = picture.camera.project(point);
    const float beyond_m = point.z + CLEAR_M + CLEAR_PER_M * point.z * point.z;
    if (!(point.z > 0 && depth_at(picture, pixel.x, pixel.y) > beyond_m)) return false;
    int clear = 0;
    for (const int down : {-1, 0, 1})
        for (const int right : {-1, 0, 1}) {
            const float depth_m = depth_at(picture, pixel.x + right * slack_px, pixel.y + down * slack_px);
            if (depth_m > 0 && depth_m <= beyond_m) return false;
            clear += depth_m > 0;
        }
    return clear >= MIN_CLEAR;
}

}  // namespace

std::vector<Spot> moved_since(const Shot& earlier, const Shot& now, double turn_rad) {
    const View<const float>& picture = now.picture;
    const Pose T_earlier_now = earlier.T_world_camera.inverse() * now.T_world_camera;
    const int step_px = std::max(int(std::lround(STEP_RAD * picture.camera.fx)), 1);
    const float slack_px = float(SLACK_RAD + SLACK_PER_RAD * turn_rad) * earlier.picture.camera.fx;
    std::vector<Spot> spots;
    for (int v = 0; v < picture.height; v += step_px)
        for (int u = 0; u < picture.width; u += step_px) {
            const float depth_m = picture.row(v)[u];
            if (!(depth_m > NEAREST_M && depth_m < FARTHEST_M)) continue;
            const Point seen = picture.camera.unproject(float(u), float(v), depth_m);
            const Vector here{seen.x, seen.y, seen.z}, then = T_earlier_now * here;
            if (is_clear(earlier.picture, {float(then.x), float(then.y), float(then.z)}, slack_px))
                spots.push_back({now.T_world_camera * here, square(depth_m * step_px / picture.camera.fx)});
        }
    return spots;
}
