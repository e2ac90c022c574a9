// An observer's view of a person, brought into our world and forward to the present.
#pragma once

#include <optional>

#include "evidence.h"

constexpr double AGEING_M_S = 0.15;
// How much of the head's movement each joint shares.
constexpr ByJoint<double> CARRIED{1, 1, 1, 1, 1, 1, 1, 1, 0.9, 0.7, 0.7, 0.4, 0.4, 0, 0};

// How much of its last step a joint of a late view is taken further. A speed from two frames is noisy.
inline double predicted_share(double age_s, double step_s) { return 0.7 * std::min(age_s, 0.08) / step_s; }

// The same observer's view before.
struct Earlier {
    Joints joints;
    double step_s;
};

// Where the person's own headset had their head, in our world: at the earlier view, at this one, and now.
struct HeadPath {
    Vector before, then, now;
};

// What a joint shares with the head is known, so only the rest is predicted.
inline void bring_forward(Sighting& view, const Pose& T_ours_theirs, const std::optional<Earlier>& earlier, const HeadPath& head) {
    const double share = earlier && view.age_s > 0.002 ? predicted_share(view.age_s, earlier->step_s) : 0;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        const Vector place = T_ours_theirs * view.joints[joint];
        const Vector own_step = share ? place - T_ours_theirs * earlier->joints[joint] - CARRIED[joint] * (head.then - head.before) : Vector{};
        view.joints[joint] = place + CARRIED[joint] * (head.now - head.then) + share * own_step;
        view.error_m[joint] += AGEING_M_S * view.age_s;
    }
    view.camera = T_ours_theirs * view.camera;
    for (Vector& foot : view.feet_forward) foot = T_ours_theirs.rotation * foot;
}
