// A person's whole body from any measurements of them: fusion, the body model, and IK.
// The model steps about 30 times a second. IK runs at every call, and follows the devices at once.
#pragma once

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

// IK for one estimate after another, each fit starting from the last.
class PostureFitter {
public:
    humanoid::Posture fit(const ModelStep& step, double time_s, const Devices& devices, const humanoid::Rig& rig);

private:
    std::optional<InverseKinematics> ik_;
};

ByJoint<double> joint_errors_m(const Estimate& estimate, const Devices& devices);

class BodySolver {
public:
    BodySolver(std::shared_ptr<Graph> graph, FusionRule rule) : model_(std::move(graph), Fusion(rule)) {}

    // Whether the model would step at this time. Views are read only then.
    bool is_due(double time_s) const {
        const std::optional<ModelStep>& last = model_.last();
        return !last || time_s < last->time_s || time_s - last->time_s >= SHORTEST_STEP_S;
    }
    SolvedBody solve(double time_s, const Measurements& measurements, double floor_m);

private:
    void restart();
    void update_velocities(const Joints& joints, double elapsed_s);
    void describe(const Devices& devices, SolvedBody& body) const;

    BodyModel model_;
    PostureFitter fitter_;
    HandTransition transitions_[2];
    std::optional<Pose> T_world_palms_[2];
    std::optional<Joints> stepped_joints_;  // as IK gave them at the model's last step
    Joints velocities_{};
};

// The humanoid that fits these joints and perhaps bones, with no model.
humanoid::Posture fit_joints(const Joints& joints, const ByJoint<double>& error_m, const Lengths& lengths_m,
                             const std::optional<Bones>& bones = {});
