#include "surface.h"

#include <vector>

namespace {

constexpr double REACH_M = 0.13, PITCH_M = 0.016;
constexpr double MAX_SHIFT_M = 0.05;  // from where a joint is expected
constexpr double AREA_CHANGE = 0.4;   // beyond this share, something else has come before the joint, or gone
constexpr int STEPS = 2;

// The middle of the surface near a place, as an offset from it, and how much surface there is.
struct Middle {
    Vector offset;
    double area_m2;
};

// A thinned-out piece of a picture, in the camera's frame.
class Patch {
public:
    Patch(const View<const float>& picture, Vector centre, double reach_m) {
        if (!(centre.z > 2 * reach_m)) return;
        const Pinhole camera = picture.camera;
        const double px_per_m = camera.fx / centre.z, reach_px = reach_m * px_per_m * length(centre) / centre.z;
        const int step_px = std::max(int(PITCH_M * px_per_m + 0.5), 1);
        const Point middle = camera.project({float(centre.x), float(centre.y), float(centre.z)});
        const auto within = [](double px, int size) { return px > 0 ? int(std::min<double>(px, size)) : 0; };
        const int left = within(middle.x - reach_px, picture.width), right = within(middle.x + reach_px, picture.width);
        const int top = within(middle.y - reach_px, picture.height), bottom = within(middle.y + reach_px, picture.height);
        points_.reserve(((right - left) / step_px + 1) * ((bottom - top) / step_px + 1));
        for (int v = top; v < bottom; v += step_px)
            for (int u = left; u < right; u += step_px)
                if (const float depth_m = picture.row(v)[u]; std::abs(depth_m - centre.z) < reach_m)
                    points_.push_back(camera.unproject(float(u), float(v), depth_m));
        point_m2_ = square(step_px / px_per_m);
    }

    Middle middle_near(Vector place) const {
        double total = 1e-9;
        Vector sum{};
        for (const Point& point : points_) {
            const Vector offset = Vector{point.x, point.y, point.z} - place;
            const double weight = square(positive(1 - dot(offset, offset) * (1 / (REACH_M * REACH_M))));
            total += weight, sum += weight * offset;
        }
        return {sum / total, total * point_m2_};
    }

private:
    std::vector<Point> points_;
    double point_m2_ = 0;
};

}  // namespace

Followed follow_surface(const Shot& earlier, const Joints& earlier_world, const ByJoint<double>& seen, const Shot& now, const Joints& expected_world) {
    const Pose T_earlier_world = earlier.T_world_camera.inverse(), T_now_world = now.T_world_camera.inverse();
    const Rotation R_now_earlier = T_now_world.rotation * earlier.T_world_camera.rotation;
    Followed followed{expected_world, 0};
    double seen_count = 1e-9;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        if (seen[joint] < 0.5) continue;
        ++seen_count;
        const Vector then = T_earlier_world * earlier_world[joint], expected = T_now_world * expected_world[joint];
        const Middle before = Patch(earlier.picture, then, REACH_M).middle_near(then);
        const Patch patch(now.picture, expected, REACH_M + MAX_SHIFT_M / 2);
        Vector shift{};
        double area_m2 = 0;
        for (int step = 0; step < STEPS; ++step) {
            const Middle middle = patch.middle_near(expected + shift);
            shift += middle.offset - R_now_earlier * before.offset, area_m2 = middle.area_m2;
        }
        const double change = (area_m2 - before.area_m2) / (AREA_CHANGE * (area_m2 + before.area_m2) / 2 + 1e-9);
        const double trust = before.area_m2 > 1e-4 ? std::exp(-square(change) - square(square(length(shift) / MAX_SHIFT_M))) : 0;
        followed.joints_world[joint] += trust * (now.T_world_camera.rotation * shift);
        followed.trust += trust;
    }
    followed.trust /= seen_count;
    return followed;
}
