#include "body/latency_compensation.h"

namespace {

constexpr double KEPT_S = 1.2;
constexpr double SHORTEST_STEP_S = 0.005, LONGEST_STEP_S = 0.25;  // between two measurements that give a velocity
// A velocity from two frames is noisy, so only part of it is used, and not for long.
constexpr double VELOCITY_FRACTION = 0.7, MAX_EXTRAPOLATION_S = 0.08;
// How fast an error grows with age. A camera's measurement is extrapolated, and a device's is not.
constexpr double CAMERA_GROWTH_M_S = 0.15, DEVICE_GROWTH_M_S = 0.5, ROTATION_GROWTH_RAD_S = 0.7;

Covariance grown(const Covariance& covariance, double by) { return square(1 + by / covariance.sigma()) * covariance; }

}  // namespace

void LatencyCompensation::advance(double time_s, const std::optional<Vector>& head) {
    time_s_ = time_s;
    if (head)
        heads_.push_back({time_s, *head});
    else
        heads_.clear();
    while (!heads_.empty() && heads_.front().time_s < time_s - KEPT_S) heads_.pop_front();
    for (auto each = tracks_.begin(); each != tracks_.end();)
        each = each->second[HEAD].latest.time_s < time_s - KEPT_S ? tracks_.erase(each) : std::next(each);
}

Measurement LatencyCompensation::at_present(Measurement measurement) {
    const double age_s = positive(time_s_ - measurement.time_s);
    const bool is_camera = measurement.source == Source::CAMERA;
    if (measurement.position) {
        const Vector velocity = is_camera ? own_velocity(measurement) : Vector{};
        *measurement.position += HEAD_COUPLING[measurement.joint] * (head_at(time_s_) - head_at(measurement.time_s));
        *measurement.position += VELOCITY_FRACTION * std::min(age_s, MAX_EXTRAPOLATION_S) * velocity;
        const double growth_m = (is_camera ? CAMERA_GROWTH_M_S : DEVICE_GROWTH_M_S) * age_s;
        measurement.position_covariance = grown(measurement.position_covariance, growth_m / ERROR_PER_SIGMA);
    }
    if (measurement.rotation && !is_camera)
        measurement.rotation_covariance = grown(measurement.rotation_covariance, ROTATION_GROWTH_RAD_S * age_s);
    return measurement;
}

Vector LatencyCompensation::head_at(double time_s) const {
    if (heads_.empty()) return {};
    auto after = heads_.rbegin();
    if (time_s >= after->time_s) return after->position;
    for (auto before = std::next(after); before != heads_.rend(); after = before++) {
        if (before->time_s > time_s) continue;
        const double fraction = (time_s - before->time_s) / (after->time_s - before->time_s);
        return before->position + fraction * (after->position - before->position);
    }
    return after->position;
}

Vector LatencyCompensation::own_velocity(const Measurement& measurement) {
    auto& [earlier, latest] = tracks_[measurement.observer][measurement.joint];
    if (measurement.time_s > latest.time_s + SHORTEST_STEP_S) earlier = latest;
    latest = {measurement.time_s, *measurement.position};
    const double step_s = latest.time_s - earlier.time_s;
    if (step_s < SHORTEST_STEP_S || step_s > LONGEST_STEP_S) return {};
    const Vector shared = HEAD_COUPLING[measurement.joint] * (head_at(latest.time_s) - head_at(earlier.time_s));
    return (latest.position - earlier.position - shared) / step_s;
}
