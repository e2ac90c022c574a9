// An observer's view of a person, transformed into our world and extrapolated to the present.
#pragma once

#include <optional>

#include "body/evidence.h"

constexpr double ERROR_GROWTH_M_S = 0.15;
// How much of the head's movement each joint shares.
constexpr ByJoint<double> HEAD_COUPLING{1, 1, 1, 1, 1, 1, 1, 1, 0.9, 0.7, 0.7, 0.4, 0.4, 0, 0};

// By what fraction of its last step a joint of a late view is extrapolated. A speed from two frames is noisy.
inline double extrapolation_fraction(double age_s, double step_s) { return 0.7 * std::min(age_s, 0.08) / step_s; }

// The same observer's view before.
struct PreviousView {
    Joints joints;
    double step_s;
};

// Where the person's own headset had their head, in our world: at the earlier view, at this one, and now.
struct HeadTrajectory {
    Vector before, then, now;
};

// What a joint shares with the head is known, so only the rest is predicted.
inline void compensate_latency(SkeletonMeasurement& view, const Pose& T_ours_theirs,
                               const std::optional<PreviousView>& earlier, const HeadTrajectory& head) {
    const double fraction = earlier && view.age_s > 0.002 ? extrapolation_fraction(view.age_s, earlier->step_s) : 0;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        const Vector position = T_ours_theirs * view.joints[joint];
        const Vector own_step = fraction ? position - T_ours_theirs * earlier->joints[joint] -
                                               HEAD_COUPLING[joint] * (head.then - head.before)
                                         : Vector{};
        view.joints[joint] = position + HEAD_COUPLING[joint] * (head.now - head.then) + fraction * own_step;
        view.error_m[joint] += ERROR_GROWTH_M_S * view.age_s;
    }
    view.camera = T_ours_theirs * view.camera;
    for (Vector& foot : view.feet_forward) foot = T_ours_theirs.rotation * foot;
}
