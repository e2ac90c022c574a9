// Corrections of the model's last estimate, between two of its steps. They are no motion, so it is not told of them.
// The model holds a planted foot where it came down. These move it when that place turns out to be wrong.
#pragma once

#include "body/features.h"

// The floor has been corrected, or is another level now. Feet and ground follow, unless they were there already.
void follow_floor(double change_m, const Fused& fused, Estimate& estimate, FeatureHistory& history);

// Each view of a planted foot tells more of where it stands. It creeps there, too slowly to be seen to slide.
class PlantedFeet {
public:
    void refine(const Fused& fused, Estimate& estimate);

private:
    Vector mean_offsets_[2]{};  // from each foot to where it has been seen since it was planted
    double weights_s_[2]{};
};
