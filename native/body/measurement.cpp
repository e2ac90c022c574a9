#include "body/measurement.h"

namespace {

// The tracker's standard deviation along a camera's ray, over that across it. docs/design/models.md has the method.
constexpr double DEPTH_RATIO = 1.3;
constexpr double MIN_ERROR_M = 1e-3, MIN_FOOT_CONFIDENCE = 0.05, UNKNOWN_RAD = PI;

Covariance position_covariance(Vector ray, double error_m) {
    const double sigma_m = std::max(error_m, MIN_ERROR_M) / ERROR_PER_SIGMA;
    const double across_m = sigma_m * std::sqrt(3 / (2 + square(DEPTH_RATIO)));
    return Covariance::about(ray, DEPTH_RATIO * across_m, across_m);
}

// A tracker tells only a foot's heading. Its confidence is the mean cosine of the error.
void add_heading(Measurement& foot, Vector forward) {
    const double confidence = length(horizontal(forward));
    if (confidence < MIN_FOOT_CONFIDENCE) return;
    foot.rotation = Rotation::from_axes(cross(Y, forward) / confidence, Y);
    foot.rotation_covariance = Covariance::about(Y, std::sqrt(-2 * std::log(std::min(confidence, 0.999))), UNKNOWN_RAD);
}

}  // namespace

void add_view(Measurements& measurements, const TrackedPerson& person, int observer, Vector camera, double time_s) {
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        const Vector ray = unit(person.joints[joint] - camera, Z);
        Measurement measurement{joint, Source::CAMERA, time_s, person.joints[joint]};
        measurement.position_covariance = position_covariance(ray, person.error_m[joint]);
        measurement.state = person.states[joint];
        measurement.observer = observer;
        measurement.camera = camera;
        if (joint >= L_FOOT) add_heading(measurement, person.feet_forward[joint - L_FOOT]);
        measurements.push_back(measurement);
    }
}
