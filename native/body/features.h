// The body model's input: one row of float32. Play and training both make it here.
//
// The row starts with the network's features. Then come the candidates that tools/training/body/network.py blends
// for each part, and the limits that it keeps.
#pragma once

#include "body/estimate.h"
#include "body/fusion.h"

constexpr double SHORTEST_STEP_S = 0.023, LONGEST_STEP_S = 0.052;  // what the model was trained on

// What the features remember from step to step. In the world's axes, with positions from the origin.
struct FeatureHistory {
    bool is_started;
    parts::Each<Vector> seen;
    parts::Each<double> view_weight, seen_speed_m_s;
    parts::Each<Vector> anchor;         // where in the room it was last seen
    parts::Each<double> anchor_weight;  // decays as the head, or the part, moves away from there
    parts::Each<Vector> last_posture;   // when it was last seen, in the body's heading at that time
    parts::Each<double> recency;
    parts::Each<Vector> mean_innovation;
    Vector head_velocity, head_forward, head_displacements[3], mean_head_forward[2];
    Vector hands[2], hand_displacements[2], mean_hands[2];
    bool had_hand[2];
    Vector mean_residuals[Devices::COUNT];
    double trunk_seen_s, stance_seen_s;  // each stops growing after some seconds
    Vector mean_stance_m;                // how far the pelvis, the knees and the feet are ahead of the head
};

// What fusion has seen, as the model's parts, with positions from the origin.
struct SeenParts {
    parts::Each<Vector> pose;
    parts::Each<double> error_m, fraction_seen;
};
SeenParts seen_parts(const Fused& fused);

// Appends the row to `row`, and updates the history.
void write_inputs(const Fused& fused, const Estimate& last, FeatureHistory& history, std::vector<float>& row);
Layout input_layout();
