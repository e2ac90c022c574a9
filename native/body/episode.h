// One person's measurements in each of many frames, which are evenly spaced. The first is at time 0.
#pragma once

#include "body/model.h"

struct Episode {
    Episode(std::size_t count, double step_s) : frames(count), step_s(step_s) {}

    // The model's step at each frame, with known bone lengths. Backward, it starts at the last frame.
    std::vector<ModelStep> play(std::shared_ptr<Graph> graph, FusionRule rule, const Lengths& lengths_m,
                                const double* floors_m, bool backward) const;

    std::vector<Measurements> frames;
    double step_s;
};
