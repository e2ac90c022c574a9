// What one source says of one joint at one time, as in hmdmocap/core/measurement.py.
#pragma once

#include <optional>
#include <vector>

#include "core/covariance.h"
#include "core/skeleton.h"

enum class Source { HEADSET, CONTROLLER, HAND_TRACKING, BODY_TRACKING, CAMERA };

struct Measurement {
    int joint;
    Source source;
    double time_s;
    std::optional<Vector> position;
    Covariance position_covariance{};
    std::optional<Rotation> rotation = {};  // of the joint's bone, from the T pose
    Covariance rotation_covariance{};       // about the world's axes
    JointState state = SEEN;                // a camera's tracker also infers joints
    int observer = 0;                       // which camera
    Vector camera{};                        // and where it is
};

using Measurements = std::vector<Measurement>;

// A person as a camera's tracker gives them: `Person` in hmdmocap/core/records.py.
struct TrackedPerson {
    Joints joints;
    ByJoint<double> error_m;
    ByJoint<JointState> states;
    std::array<Vector, 2> feet_forward;  // as long as the confidence
};

// Adds a measurement for each of their joints. The camera and the person are in the world of the solver.
void add_view(Measurements& measurements, const TrackedPerson& person, int observer, Vector camera, double time_s);
