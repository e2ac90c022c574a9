// A person's bone lengths, estimated while they are seen, and then fixed until someone else seems to be there.
#pragma once

#include "body/evidence.h"

class BoneLengthEstimator {
public:
    BoneLengthEstimator() { make_typical(1.6); }

    const Lengths& lengths_m() const { return lengths_m_; }

    // Someone else may wear the headset now. The estimate holds only until a second of views says otherwise.
    void inflate_uncertainty();
    void reset_height() { highest_m_ = 0; }
    // Takes the views before fusion: a child's fit no bone of an adult's, so fusion gives them almost no weight.
    void check_scale(const Views& views, double elapsed_s);
    void update(const Evidence& seen, double head_height_m, double elapsed_s);

private:
    // Of each length: its measurements times their weights, and the weights, which are seconds of good views.
    struct WeightedSums {
        Lengths sums{}, weights_s{};
    };

    void make_typical(double height_m);
    void detect_new_wearer(const WeightedSums& now, double head_height_m, double elapsed_s);

    WeightedSums total_, recent_;
    Lengths lengths_m_;
    double height_m_, highest_m_ = 0, taller_s_ = 0, scale_mismatch_s_ = 0;
};
