#include "body/stature.h"

#include "core/transforms.h"

namespace {

constexpr double PRIOR_S = 0.2, CONVERGED_S = 8;
constexpr double MAX_SCALE = 0.03, NEW_WEARER_SCALE = 0.05;  // either way from 1
constexpr double UPRIGHT = 0.93;                             // of the standing height

}  // namespace

void StatureEstimator::update(const Estimate& estimate, const Lengths& lengths_m, double elapsed_s) {
    const double standing_m = standing_height_m(lengths_m);
    if (std::abs(height_m_ / standing_m - 1) > NEW_WEARER_SCALE) *this = {};
    if (weight_s_ > CONVERGED_S) return;

    humanoid::Posture posture{{}, {NO_ROTATION}};
    for (int bone = 1; bone < humanoid::COUNT; ++bone)
        posture.local_rotations[bone] = from_rotation_vector(estimate.rotation_rad(bone));
    const humanoid::Rig rig(lengths_m);
    const Joints posed = to_joints(rig, world_poses(rig, posture));
    for (const int side : {0, 1}) {
        const double posed_m = length(posed[HEAD] - posed[L_FOOT + side]);
        const double found_m = length(estimate.pose[parts::HEAD] - estimate.pose[parts::FEET + side]);
        const double scale = std::clamp(found_m / posed_m, 1 - MAX_SCALE, 1 + MAX_SCALE);
        const double straight_m = lengths_m[NECK_LENGTH] + lengths_m[SPINE] + lengths_m[THIGH] + lengths_m[SHIN];
        if (posed_m < UPRIGHT * straight_m || estimate.contact(side) < 0.5) continue;
        weight_s_ += elapsed_s / 2;
        height_m_ += elapsed_s / 2 / weight_s_ * (scale * standing_m - height_m_);
    }
}

Lengths StatureEstimator::scaled(Lengths lengths_m) const {
    const double scale = 1 + weight_s_ / (weight_s_ + PRIOR_S) * (height_m_ / standing_height_m(lengths_m) - 1);
    for (const LengthKind kind : {NECK_LENGTH, SPINE, THIGH, SHIN}) lengths_m[kind] *= scale;
    return lengths_m;
}
