#include "tracking/motion.h"

namespace {

constexpr float STEP_RAD = 0.035f;
// For ragged edges, and errors of the pose, which grow in a turn.
constexpr double MARGIN_RAD = 0.025, MARGIN_PER_RAD = 0.12;
constexpr float NEAREST_M = 0.4f, FARTHEST_M = 4.5f;
constexpr float DEPTH_MARGIN_M = 0.15f, DEPTH_MARGIN_PER_M = 0.03f;  // noise grows with the square of depth
constexpr int MIN_FREE_SAMPLES = 7;                                  // of 9

float depth_at(const View<const float>& image, float u, float v) {
    u += 0.5f, v += 0.5f;
    return u >= 0 && v >= 0 && u < image.width && v < image.height ? image.row(int(v))[int(u)] : 0;
}

// Whether the image shows things well behind this point, and all round it. No reading proves nothing.
bool is_free_space(const View<const float>& image, Point point, float margin_px) {
    const Point pixel = image.camera.project(point);
    const float beyond_m = point.z + DEPTH_MARGIN_M + DEPTH_MARGIN_PER_M * point.z * point.z;
    if (!(point.z > 0 && depth_at(image, pixel.x, pixel.y) > beyond_m)) return false;
    int free_samples = 0;
    for (const int down : {-1, 0, 1})
        for (const int right : {-1, 0, 1}) {
            const float depth_m = depth_at(image, pixel.x + right * margin_px, pixel.y + down * margin_px);
            if (depth_m > 0 && depth_m <= beyond_m) return false;
            free_samples += depth_m > 0;
        }
    return free_samples >= MIN_FREE_SAMPLES;
}

}  // namespace

std::vector<Surfel> detect_motion(const PosedDepth& earlier, const PosedDepth& now, double rotation_rad) {
    const View<const float>& image = now.image;
    const Pose T_earlier_now = earlier.T_world_camera.inverse() * now.T_world_camera;
    const int step_px = std::max(int(std::lround(STEP_RAD * image.camera.fx)), 1);
    const float margin_px = float(MARGIN_RAD + MARGIN_PER_RAD * rotation_rad) * earlier.image.camera.fx;
    std::vector<Surfel> surfels;
    for (int v = 0; v < image.height; v += step_px)
        for (int u = 0; u < image.width; u += step_px) {
            const float depth_m = image.row(v)[u];
            if (!(depth_m > NEAREST_M && depth_m < FARTHEST_M)) continue;
            const Point seen = image.camera.unproject(float(u), float(v), depth_m);
            const Vector here{seen.x, seen.y, seen.z}, then = T_earlier_now * here;
            if (is_free_space(earlier.image, {float(then.x), float(then.y), float(then.z)}, margin_px))
                surfels.push_back({now.T_world_camera * here, square(depth_m * step_px / image.camera.fx)});
        }
    return surfels;
}
