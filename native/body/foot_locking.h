// Foot locking, which turns foot skating into steps. Of someone who turns unseen, the model can tell where the feet end
// up, but not when each one steps, so its estimate slides along the floor. A seen foot is only kept from jittering.
#pragma once

#include <optional>

#include "core/skeleton.h"

class FootLocker {
public:
    // Moves the predicted feet. `ankle_m` is the height of one that stands.
    void update(Joints& joints, const ByJoint<bool>& is_seen, double ankle_m, double elapsed_s);

private:
    std::optional<Vector> predicted_[2];
    Vector lags_[2]{};
    bool locked_[2]{};
    int stepping_ = 0;
    double remaining_s_ = 0;
};
