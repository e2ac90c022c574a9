// A person's whole body from any measurements of them: fusion, the body model, and IK.
// The model steps about 30 times a second. IK runs at every call, and follows the devices at once.
#pragma once

#include <memory>

#include "body/corrections.h"
#include "body/features.h"
#include "body/graph.h"
#include "body/targets.h"

struct SolvedBody {
    Lengths lengths_m;
    humanoid::Posture posture;
    ByJoint<double> error_m;
    ByJoint<JointState> states;
    Joints velocities;
    std::array<bool, 2> contacts;
};

// A hand that a device finds again is somewhere else than it was guessed to be. That difference fades.
class HandTransition {
public:
    void apply(double time_s, std::optional<Measurement>& device, const std::optional<Pose>& T_world_last_palm);

private:
    bool had_device_ = false;
    double found_s_ = 0;
    Vector shift_{}, turn_rad_{};
};

class BodySolver {
public:
    BodySolver(std::shared_ptr<Graph> model, FusionRule rule) : model_(std::move(model)), fusion_(rule) {}

    // Whether the model would step at this time. Views are read only then.
    bool is_due(double time_s) const {
        return !step_ || time_s < step_->time_s || time_s - step_->time_s >= SHORTEST_STEP_S;
    }
    SolvedBody solve(double time_s, const Measurements& measurements, double floor_m);

private:
    void restart();
    void step(double time_s, const Measurements& measurements, double floor_m);
    humanoid::Posture fit(double time_s, Devices devices, const humanoid::Rig& rig);
    void update_velocities(const Joints& joints, double elapsed_s);
    void describe(const Devices& devices, SolvedBody& body) const;

    std::shared_ptr<Graph> model_;
    Fusion fusion_;
    FeatureHistory history_{};
    PlantedFeet planted_feet_;
    std::optional<ModelStep> step_;
    std::optional<InverseKinematics> ik_;
    HandTransition transitions_[2];
    std::optional<Pose> T_world_palms_[2];
    std::optional<Joints> stepped_joints_;  // as IK gave them at the model's last step
    Joints velocities_{};
};

// The humanoid that fits these joints and perhaps bones, with no model.
humanoid::Posture fit_joints(const Joints& joints, const ByJoint<double>& error_m, const Lengths& lengths_m,
                             const std::optional<Bones>& bones = {});
