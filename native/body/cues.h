// What the body model's network is shown.
#pragma once

#include "model.h"

constexpr int FEATURE_COUNT = 3 * (13 + 5 * parts::COUNT + 13) + 58 + 6 * parts::COUNT + 7;
// Of someone who stands: how far down from the head to the floor each part is.
constexpr parts::Each<double> DROPS{0.14, 0.43, 0.3, 0.3, 0.42, 0.42, 0.69, 0.69, 0.95, 0.95};

// What follows from a step's inputs and the last pose.
struct Cues {
    Cues(const ModelInputs& given, const ModelState& state);

    const ModelInputs& given;
    double height_m;
    parts::Each<Vector> seen, stayed;  // the second is the last pose, if it has not moved with the head
    parts::Each<double> known, sharp;
    Vector devices[3];  // the hands, and the head's forward
    Rotation R_world_body;

    // How far the head's step has carried a part's origin.
    Vector head_step(int part) const { return parts::is_place(part) ? given.head_step : Vector{}; }
};

// Both bring the state's records up to date.
void note_views(const Cues& cues, ModelState& state);
Floats features(const Cues& cues, ModelState& state);
