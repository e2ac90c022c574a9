// The body model: a network that carries a whole pose, and its memory of the past, from one step to the next.
// tools/training/body/network.py is the same step for training, under the same names. Export checks that they agree.
#pragma once

#include "evidence.h"
#include "layers.h"
#include "parts.h"

constexpr double SHORTEST_STEP_S = 0.023, LONGEST_STEP_S = 0.052;  // what it was trained on

// In the world's axes, with y up. Places are measured from the head.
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
    double contact[2];  // the chance that each foot stands still on the floor
};

struct ModelState {
    parts::Each<Vector> pose, velocity;
    parts::Each<double> expected_m;
    double contact[2];              // as logits
    double swing[2];                // how far each foot's gate is open
    parts::Each<Vector> last_seen;  // in the body's heading at that time
    parts::Each<double> freshness;
    parts::Each<Vector> left_at;  // where in the room it was last seen
    parts::Each<double> staying;  // falls as the head, or the part, goes from there
    parts::Each<Vector> seen;
    parts::Each<double> known, pace_m_s;
    Vector trails[5], head_velocity, devices[3];
    double held[2], started;
    std::array<float, 128> memory;
};

class BodyModel {
public:
    explicit BodyModel(Parameters parameters);

    void forget() { state_ = {}; }
    ModelOutputs step(const ModelInputs& given);

private:
    Floats think(const Floats& features);

    Linear first_;
    ResidualBlock blocks_[2];
    LayerNorm norm_;
    Linear remember_, last_;
    ModelState state_{};
};
