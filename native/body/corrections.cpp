#include "body/corrections.h"

namespace {

constexpr double CLEAR_M = 0.04, MEMORY_S = 1, PRIOR_S = 0.15;  // the foot's own place counts as so long a view
constexpr double CREEP_M_S = 0.03, CREEP_S = 0.5, NEAR_ENOUGH_M = 0.013;

// The estimate is still measured from the last step's origin.
Vector foot_world(int side, const Fused& fused, const Estimate& estimate) {
    return fused.origin - fused.origin_step + estimate.pose[parts::FEET + side];
}

void shift(Float3& position, Vector by) {
    position = {float(position.x + by.x), float(position.y + by.y), float(position.z + by.z)};
}

}  // namespace

void follow_floor(double change_m, const Fused& fused, Estimate& estimate, FeatureHistory& history) {
    const auto within_change = [&](double wanted_m) {
        return std::clamp(wanted_m, std::min(change_m, 0.0), std::max(change_m, 0.0));
    };
    estimate.ground_m -= float(within_change(estimate.ground_m));
    const double ankle_m = std::min(foot_world(0, fused, estimate).y, foot_world(1, fused, estimate).y);
    const double standing_m = fused.floor_m + estimate.ground_m + humanoid::ankle_height_m(fused.lengths_m);
    const Vector feet_shift = within_change(standing_m - ankle_m) * Y;
    for (int part = 0; part < parts::COUNT; ++part) {
        const Vector part_shift = parts::DROP_FRACTIONS[part] / parts::DROP_FRACTIONS[parts::FEET] * feet_shift;
        shift(estimate.pose[part], part_shift);
        history.anchor[part] += part_shift;
    }
}

void PlantedFeet::refine(const Fused& fused, Estimate& estimate) {
    for (const int side : {0, 1}) {
        const int joint = L_FOOT + side;
        const double kept = (1 - estimate.swing[side]) * std::exp(-fused.elapsed_s / MEMORY_S);
        const bool is_seen = fused.seen.states[joint] == SEEN;
        const double new_s = is_seen * fused.elapsed_s / (1 + square(square(fused.seen.error_m[joint] / CLEAR_M)));
        const Vector offset = fused.seen.joints[joint] - foot_world(side, fused, estimate);
        weights_s_[side] = kept * weights_s_[side] + new_s;
        Vector& mean = mean_offsets_[side];
        mean = (1 - estimate.swing[side]) * mean;
        mean += new_s / (weights_s_[side] + PRIOR_S) * (offset - mean);

        const double speed_m_s = is_seen * std::min(positive(length(mean) - NEAR_ENOUGH_M) / CREEP_S, CREEP_M_S);
        const Vector step = speed_m_s * fused.elapsed_s * unit(mean, {});
        shift(estimate.pose[parts::FEET + side], step);
        mean = mean - step;
    }
}
