// The body model: a recurrent network whose state is a whole pose and a gated memory.
// tools/training/body/network.py is the same step for training, under the same names. Export checks that they agree.
#pragma once

#include "body/evidence.h"
#include "body/layers.h"
#include "body/parts.h"

constexpr double SHORTEST_STEP_S = 0.023, LONGEST_STEP_S = 0.052;  // what it was trained on

// In the world's axes, with y up. Positions are measured from the head.
struct ModelInputs {
    double elapsed_s;
    Lengths lengths_m;
    double head_height_m;
    Vector head_step;
    Rotation R_world_head;
    bool held[2];  // whether each hand has a controller
    Vector hands[2];
    Rotation R_world_hands[2];
    Evidence seen;  // by the cameras
    Vector feet_forward[2], toward_cameras;
    double age_s;
};

struct ModelOutputs {
    Joints joints;  // from the head
    ByJoint<double> error_m;
    Vector feet_forward[2];
    double contact[2];  // the probability that each foot stands still on the floor
};

struct ModelState {
    parts::Each<Vector> pose, velocity;
    parts::Each<double> expected_error_m;
    double contact[2];              // as logits
    double swing[2];                // how far each foot's swing gate is open
    parts::Each<Vector> last_seen;  // in the body's heading at that time
    parts::Each<double> recency;
    parts::Each<Vector> anchor;         // where in the room it was last seen
    parts::Each<double> anchor_weight;  // decays as the head, or the part, moves away from there
    parts::Each<Vector> seen;
    parts::Each<double> view_weight, seen_speed_m_s;
    Vector displacements[5], head_velocity, devices[3];
    double held[2], started;
    std::array<float, 128> memory;
};

class BodyModel {
public:
    explicit BodyModel(Parameters parameters);

    void reset() { state_ = {}; }
    ModelOutputs step(const ModelInputs& inputs);

private:
    Floats forward(const Floats& input);

    Linear first_;
    ResidualBlock blocks_[2];
    LayerNorm norm_;
    Linear memory_update_, last_;
    ModelState state_{};
};
