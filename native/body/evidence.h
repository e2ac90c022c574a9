// What is known of one person's joints at one time, as in hmdmocap/core/evidence.py.
#pragma once

#include <string>
#include <vector>

#include "skeleton.h"

constexpr double NO_EVIDENCE_M = 10;

struct Evidence {
    Joints joints{};
    ByJoint<double> error_m;
    ByJoint<JointState> states{};

    Evidence() { error_m.fill(NO_EVIDENCE_M); }
};

// One observer's.
struct Sighting : Evidence {
    std::string observer;
    Vector camera, feet_forward[2];
    double age_s;
};

using Sightings = std::vector<Sighting>;
