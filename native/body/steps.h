// Makes steps of creeping. Of someone who turns unseen, the model can tell where the feet are getting to, but not when
// each one goes. Its best guess then creeps along the floor, as no foot does. A seen foot is only kept from twitching.
#pragma once

#include <optional>

#include "skeleton.h"

class Steps {
public:
    // Moves the guessed feet. `ankle_m` is the height of one that stands.
    void follow(Joints& joints, const ByJoint<bool>& is_seen, double ankle_m, double elapsed_s);

private:
    std::optional<Vector> guessed_[2];
    Vector lags_[2]{};
    bool held_[2]{};
    int stepping_ = 0;
    double left_s_ = 0;
};
