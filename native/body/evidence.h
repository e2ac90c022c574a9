// What is known of one person's joints at one time, as in hmdmocap/core/evidence.py.
#pragma once

#include <string>
#include <vector>

#include "core/skeleton.h"

constexpr double NO_EVIDENCE_M = 10;

struct Evidence {
    Joints joints{};
    ByJoint<double> error_m;
    ByJoint<JointState> states{};

    Evidence() { error_m.fill(NO_EVIDENCE_M); }
};

// One observer's measurement of a person.
struct SkeletonMeasurement : Evidence {
    std::string observer;
    Vector camera, feet_forward[2];
    double age_s;
};

using SkeletonMeasurements = std::vector<SkeletonMeasurement>;
