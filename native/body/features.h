// The input features of the body model's network.
#pragma once

#include "body/model.h"

constexpr int FEATURE_COUNT = 3 * (13 + 5 * parts::COUNT + 13) + 58 + 6 * parts::COUNT + 7;
// Of someone who stands: how far down from the head to the floor each part is.
constexpr parts::Each<double> DROP_FRACTIONS{0.14, 0.43, 0.3, 0.3, 0.42, 0.42, 0.69, 0.69, 0.95, 0.95};

// The features that follow from a step's inputs and the last pose.
struct Features {
    Features(const ModelInputs& inputs, const ModelState& state);

    const ModelInputs& inputs;
    double height_m;
    parts::Each<Vector> seen, previous;  // the second is the last pose, if it has not moved with the head
    parts::Each<double> view_weight, certainty;
    Vector devices[3];  // the hands, and the head's forward
    Rotation R_world_body;

    // How far the head's step has moved a part's origin.
    Vector head_step(int part) const { return parts::is_position(part) ? inputs.head_step : Vector{}; }
};

// Both update the state.
void update_anchors(const Features& features, ModelState& state);
Floats feature_vector(const Features& features, ModelState& state);
