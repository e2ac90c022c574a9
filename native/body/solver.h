// A wearer's whole body, from their own devices and what the others see of them.
// The model steps about 30 times a second. In between, joints are extrapolated, and follow the devices.
#pragma once

#include <optional>

#include "body/bone_lengths.h"
#include "body/foot_locking.h"
#include "body/fusion.h"
#include "body/model.h"

enum class FusionRule { AGREEMENT, BEST_VIEW, CONFIDENCE };

// In OpenVR's axes.
struct Devices {
    double time_s;
    Pose headset;
    std::optional<Pose> controllers[2];
};

struct SolvedBody : Evidence {
    Bones bones;
};

class BodySolver {
public:
    BodySolver(Parameters parameters, FusionRule rule) : model_(parameters), rule_(rule) {}

    // Whether the model would step at this time. Views are read only then.
    bool is_due(double time_s) const {
        return !last_ || time_s < last_->time_s || time_s - last_->time_s >= SHORTEST_STEP_S;
    }
    SolvedBody solve(const Devices& devices, const SkeletonMeasurements& views, double floor_m);

private:
    // The devices as a head and hands.
    struct Tracked : Evidence {
        explicit Tracked(const Devices& devices);
        Rotation R_world_head, R_world_hands[2];
    };
    // The model's latest output.
    struct Step {
        double time_s;
        ModelOutputs pose;
        Joints joints, velocities;
        ByJoint<bool> is_seen;
    };

    Evidence fuse(const SkeletonMeasurements& views, const Tracked& tracked, double elapsed_s);
    Step step(double time_s, const Tracked& tracked, const SkeletonMeasurements& views, double floor_m);

    BodyModel model_;
    FusionRule rule_;
    AgreementFusion agreement_;
    BoneLengthEstimator bone_lengths_;
    FootLocker foot_locker_;
    double sized_floor_m_ = 0;
    std::optional<Step> last_;
};
