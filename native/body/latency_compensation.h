// Brings a late measurement to the present.
#pragma once

#include <deque>
#include <map>

#include "body/measurement.h"

// How much of the head's movement each joint shares.
constexpr ByJoint<double> HEAD_COUPLING{1, 1, 1, 1, 1, 1, 1, 1, 0.9, 0.7, 0.7, 0.4, 0.4, 0, 0};

// What a joint shares with the head is known from the headset, so only the rest is extrapolated.
class LatencyCompensation {
public:
    // `head` is the headset's, if there is one.
    void advance(double time_s, const std::optional<Vector>& head);
    Measurement at_present(Measurement measurement);

private:
    struct Sample {
        double time_s = -1e300;
        Vector position;
    };
    // A camera's last two measurements of a joint.
    struct Track {
        Sample earlier, latest;
    };

    Vector head_at(double time_s) const;
    Vector own_velocity(const Measurement& measurement);

    double time_s_ = 0;
    std::deque<Sample> heads_;
    std::map<int, ByJoint<Track>> tracks_;  // by observer
};
