// How tall a person is, from the head's height over planted feet, and from how the body model has them bent.
//
// Views give each bone to about a centimetre. Their sum must be better than that: in a straight leg, one centimetre
// too many bends the knee by 18 degrees.
#pragma once

#include "body/estimate.h"

class StatureEstimator {
public:
    void update(const Estimate& estimate, const Lengths& lengths_m, double elapsed_s);
    // With those of the neck, the spine and the legs scaled to fit.
    Lengths scaled(Lengths lengths_m) const;

private:
    double height_m_ = 0, weight_s_ = 0;  // of the head joint, as `standing_height_m` has it
};
