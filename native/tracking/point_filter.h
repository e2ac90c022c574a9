// Smoothing a point over time without lagging behind a fast one: a constant-velocity Kalman filter that is stiff at
// rest, and loose as soon as the point moves.
#pragma once

#include "../vector.h"

class PointFilter {
public:
    PointFilter(Vector measured, double error_m) : position(measured), position_m2_(noise_m2(error_m)) {}

    Vector predict(double elapsed_s) const { return position + travel_s(elapsed_s) * velocity; }

    void update(Vector measured, double error_m, double elapsed_s) {
        const double coasted_s = travel_s(elapsed_s), noise = noise_m2(error_m);
        const Vector predicted = predict(elapsed_s), surprise = measured - predicted;
        drift_ += (1 - std::exp(-elapsed_s / DRIFT_S)) * (surprise - drift_);
        const double density = CALM + AGILITY * positive(dot(drift_, drift_) - CHANCE_DRIFT * noise) + SPEED_AGILITY * dot(velocity, velocity);

        const double position_m2 = position_m2_ + coasted_s * (2 * shared_ + coasted_s * velocity_m2_s2_) + density * std::pow(elapsed_s, 3) / 3;
        const double shared = shared_ + coasted_s * velocity_m2_s2_ + density * square(elapsed_s) / 2;
        const double gain = position_m2 / (position_m2 + noise), velocity_gain = shared / (position_m2 + noise);
        position = predicted + gain * surprise;
        velocity = std::exp(-elapsed_s / COAST_S) * velocity + velocity_gain * surprise;
        position_m2_ = (1 - gain) * position_m2, shared_ = (1 - gain) * shared;
        velocity_m2_s2_ += density * elapsed_s - velocity_gain * shared;
    }

    Vector position, velocity{};

private:
    static constexpr double CALM = 0.002;         // the density of a resting joint's acceleration, in m^2/s^3
    static constexpr double AGILITY = 3000;       // how much that grows with the squared drift of the measurements from the prediction
    static constexpr double SPEED_AGILITY = 1.5;  // and with the squared speed
    static constexpr double DRIFT_S = 0.06;
    static constexpr double CHANCE_DRIFT = 2.5;   // the squared drift, in variances, that noise alone seldom exceeds
    static constexpr double COAST_S = 0.25;       // without measurements, a joint slows down over this time
    static constexpr double NOISE_SHARE = 0.3;    // of a measurement's expected error, the part that changes from frame to frame

    static double noise_m2(double error_m) { return square(NOISE_SHARE * error_m); }
    static double travel_s(double elapsed_s) { return COAST_S * (1 - std::exp(-elapsed_s / COAST_S)); }

    Vector drift_{};
    double position_m2_, shared_ = 0, velocity_m2_s2_ = 0.3;
};
