// Three rules for fusing one or more observers' views of a person.
#pragma once

#include <map>

#include "body/evidence.h"

enum class FusionRule { AGREEMENT, BEST_VIEW, CONFIDENCE };

// The observer with the most seen joints, and of those the most frontal.
const View& best_view(const Views& views);

// A mean weighted by each joint's state.
Evidence fuse_by_confidence(const Views& views);

// What is known of the person before the views are fused.
struct FusionPrior {
    const Devices& devices;
    const Lengths& lengths_m;
    double elapsed_s;
};

// Weighs each joint by its covariance and its plausibility. The error that an observer reports is not enough, so
// each has a bias estimate: how far its views have lately been from the devices, the bone lengths and the other
// observers. That is added to its errors.
class AgreementFusion {
public:
    Evidence fuse(const Views& views, const FusionPrior& prior);

private:
    std::map<int, double> biases_m_;
    std::optional<Joints> last_joints_;
};

// Where the observers differ, the result is shorter, which means a lower confidence.
Vector fuse_foot_direction(const Views& views, int side);
