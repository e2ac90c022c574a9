// Fits the humanoid to targets by weighted least squares, within its joint limits and above the ground.
#pragma once

#include <optional>
#include <vector>

#include "core/humanoid.h"

// A point that is fixed to a bone should be here.
struct PointTarget {
    int bone;
    Vector in_bone, world;
    double sigma_m;
};

// A unit vector that is fixed to a bone should point this way. With `only_along`, just that component counts.
struct AxisTarget {
    int bone;
    Vector in_bone, world;
    double sigma_rad;
    std::optional<Vector> only_along = {};
};

struct IkTargets {
    Vector head;
    std::optional<double> head_sigma_m;  // without it, the head is met exactly
    std::vector<PointTarget> points;
    std::vector<AxisTarget> axes;
    // Each bone's likely rotation vector in its parent's axes, and the standard deviation of each component.
    humanoid::Each<Vector> rotations_rad{}, sigmas_rad{};
    std::optional<double> ground_m;

    void add_rotation(int bone, const Rotation& world, double sigma_rad);
};

// It starts each fit from the last, so that a few iterations are enough.
class InverseKinematics {
public:
    // From the targets' rotations, with the hips turned like this.
    InverseKinematics(const IkTargets& targets, const Rotation& R_world_hips);

    humanoid::Posture fit(const humanoid::Rig& rig, const IkTargets& targets, int max_iterations);

private:
    humanoid::Posture posture() const;
    double iterate(const humanoid::Rig& rig, const IkTargets& targets);

    Vector head_offset_{};  // from its target
    Rotation R_world_hips_;
    humanoid::Each<Vector> rotations_rad_;
};
