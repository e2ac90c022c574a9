// A person's bone lengths, learnt while they are seen, and then fixed until someone else seems to be there.
#pragma once

#include "evidence.h"

class Proportions {
public:
    Proportions() { make_typical(1.6); }

    const Lengths& lengths_m() const { return lengths_m_; }
    double ankle_m() const { return 0.052 * height_m_; }

    // Someone else may wear the headset now. What was learnt holds only until a second of views says otherwise.
    void doubt();
    void forget_height() { highest_m_ = 0; }
    // From the views as they came. One of a child fits no bone of an adult's, and is trusted too little to learn from.
    void size_up(const Sightings& views, double elapsed_s);
    void learn(const Evidence& seen, double head_height_m, double elapsed_s);

private:
    // Of each length: its measures times their weights, and the weights, which are seconds of good views.
    struct Tally {
        Lengths sums{}, weights_s{};
    };

    void make_typical(double height_m);
    void notice_another(const Tally& now, double head_height_m, double elapsed_s);

    Tally learnt_, lately_;
    Lengths lengths_m_;
    double height_m_, highest_m_ = 0, taller_s_ = 0, other_size_s_ = 0;
};
