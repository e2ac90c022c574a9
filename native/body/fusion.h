// Three rules for fusing one or more observers' views of a person.
#pragma once

#include <map>

#include "body/evidence.h"

// The observer with the most seen joints, and of those the most frontal.
int best_view(const SkeletonMeasurements& views);

// A mean weighted by each joint's state.
Evidence fuse_by_confidence(const SkeletonMeasurements& views);

// What is known of the person before the views are fused.
struct FusionPrior {
    const Evidence& tracked;  // by their own headset and controllers
    Vector head_left;
    const Lengths& lengths_m;
    const Joints* last_joints;  // if there are any
    double elapsed_s;
};

// Weighs each joint by its certainty and its plausibility. The error that an observer reports is not enough, so
// each has a bias estimate: how far its views have lately been from the headset, the bone lengths and the other
// observers. That is added to its errors.
class AgreementFusion {
public:
    Evidence fuse(const SkeletonMeasurements& views, const FusionPrior& prior);

private:
    std::map<std::string, double> biases_m_;
};

// Where the observers differ, the result is shorter, which means a lower confidence.
Vector fuse_foot_direction(const SkeletonMeasurements& views, int side);
