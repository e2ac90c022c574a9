// Three ways to make one piece of evidence from one or more observers' views.
#pragma once

#include <map>

#include "evidence.h"

// The observer with the most seen joints, and of those the most frontal.
int best_view(const Sightings& views);

// A mean weighted by each joint's state.
Evidence by_confidence(const Sightings& views);

// What is known of the person before anyone looks.
struct Expectation {
    const Evidence& tracked;  // by their own headset and controllers
    Vector head_left;
    const Lengths& lengths_m;
    const Joints* last_joints;  // if there are any
    double elapsed_s;
};

// Weighs each joint by its certainty and its plausibility. An observer's own word on its certainty is not enough, so
// each has a record: how far its views have lately been from the headset, the bone lengths and the other observers.
// That is added to its errors.
class Agreement {
public:
    Evidence fuse(const Sightings& views, const Expectation& expected);

private:
    std::map<std::string, double> records_m_;
};

// Where the observers differ, the result is shorter, which says that it is less sure.
Vector merged_foot(const Sightings& views, int side);
