#include "tracking/surface.h"

#include <vector>

namespace {

constexpr double RADIUS_M = 0.13, SPACING_M = 0.016;
constexpr double MAX_SHIFT_M = 0.05;  // from where a joint is expected
constexpr double AREA_CHANGE = 0.4;   // beyond this fraction, something else has come before the joint, or gone
constexpr int ITERATIONS = 2;

// The centroid of the surface near a position, as an offset from it, and how much surface there is.
struct Centroid {
    Vector offset;
    double area_m2;
};

// A subsampled window of an image, in the camera's frame.
class Patch {
public:
    Patch(const View<const float>& image, Vector centre, double radius_m) {
        if (!(centre.z > 2 * radius_m)) return;
        const Pinhole camera = image.camera;
        const double px_per_m = camera.fx / centre.z, radius_px = radius_m * px_per_m * length(centre) / centre.z;
        const int step_px = std::max(int(SPACING_M * px_per_m + 0.5), 1);
        const Point centroid = camera.project({float(centre.x), float(centre.y), float(centre.z)});
        const auto within = [](double px, int size) { return px > 0 ? int(std::min<double>(px, size)) : 0; };
        const int left = within(centroid.x - radius_px, image.width),
                  right = within(centroid.x + radius_px, image.width);
        const int top = within(centroid.y - radius_px, image.height),
                  bottom = within(centroid.y + radius_px, image.height);
        points_.reserve(((right - left) / step_px + 1) * ((bottom - top) / step_px + 1));
        for (int v = top; v < bottom; v += step_px)
            for (int u = left; u < right; u += step_px)
                if (const float depth_m = image.row(v)[u]; std::abs(depth_m - centre.z) < radius_m)
                    points_.push_back(camera.unproject(float(u), float(v), depth_m));
        point_m2_ = square(step_px / px_per_m);
    }

    Centroid centroid_near(Vector position) const {
        double total = 1e-9;
        Vector sum{};
        for (const Point& point : points_) {
            const Vector offset = Vector{point.x, point.y, point.z} - position;
            const double weight = square(positive(1 - dot(offset, offset) * (1 / (RADIUS_M * RADIUS_M))));
            total += weight, sum += weight * offset;
        }
        return {sum / total, total * point_m2_};
    }

private:
    std::vector<Point> points_;
    double point_m2_ = 0;
};

}  // namespace

SurfaceTrack track_surface(const PosedDepth& earlier, const Joints& earlier_world, const ByJoint<double>& seen,
                           const PosedDepth& now, const Joints& expected_world) {
    const Pose T_earlier_world = earlier.T_world_camera.inverse(), T_now_world = now.T_world_camera.inverse();
    const Rotation R_now_earlier = T_now_world.rotation * earlier.T_world_camera.rotation;
    SurfaceTrack tracked{expected_world, 0};
    double seen_count = 1e-9;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        if (seen[joint] < 0.5) continue;
        ++seen_count;
        const Vector then = T_earlier_world * earlier_world[joint], expected = T_now_world * expected_world[joint];
        const Centroid before = Patch(earlier.image, then, RADIUS_M).centroid_near(then);
        const Patch patch(now.image, expected, RADIUS_M + MAX_SHIFT_M / 2);
        Vector shift{};
        double area_m2 = 0;
        for (int iteration = 0; iteration < ITERATIONS; ++iteration) {
            const Centroid centroid = patch.centroid_near(expected + shift);
            shift += centroid.offset - R_now_earlier * before.offset, area_m2 = centroid.area_m2;
        }
        const double change = (area_m2 - before.area_m2) / (AREA_CHANGE * (area_m2 + before.area_m2) / 2 + 1e-9);
        const double confidence =
            before.area_m2 > 1e-4 ? std::exp(-square(change) - square(square(length(shift) / MAX_SHIFT_M))) : 0;
        tracked.joints_world[joint] += confidence * (now.T_world_camera.rotation * shift);
        tracked.confidence += confidence;
    }
    tracked.confidence /= seen_count;
    return tracked;
}
