// An adaptive constant-velocity Kalman filter of a point. Its process noise is low at rest and rises as soon as the
// point moves, so that it smooths without lag.
#pragma once

#include "core/vector.h"

class PointFilter {
public:
    PointFilter(Vector measured, double error_m) : position(measured), position_m2_(noise_m2(error_m)) {}

    Vector predict(double elapsed_s) const { return position + effective_time_s(elapsed_s) * velocity; }

    void update(Vector measured, double error_m, double elapsed_s) {
        const double effective_s = effective_time_s(elapsed_s), noise = noise_m2(error_m);
        const Vector predicted = predict(elapsed_s), innovation = measured - predicted;
        mean_innovation_ += (1 - std::exp(-elapsed_s / INNOVATION_TIME_CONSTANT_S)) * (innovation - mean_innovation_);
        const double process_noise =
            BASE_PROCESS_NOISE +
            INNOVATION_GAIN * positive(dot(mean_innovation_, mean_innovation_) - INNOVATION_THRESHOLD * noise) +
            SPEED_GAIN * dot(velocity, velocity);

        const double position_m2 = position_m2_ + effective_s * (2 * covariance_m2_s_ + effective_s * velocity_m2_s2_) +
                                   process_noise * std::pow(elapsed_s, 3) / 3;
        const double covariance_m2_s =
            covariance_m2_s_ + effective_s * velocity_m2_s2_ + process_noise * square(elapsed_s) / 2;
        const double gain = position_m2 / (position_m2 + noise),
                     velocity_gain = covariance_m2_s / (position_m2 + noise);
        position = predicted + gain * innovation;
        velocity = std::exp(-elapsed_s / VELOCITY_DECAY_S) * velocity + velocity_gain * innovation;
        position_m2_ = (1 - gain) * position_m2, covariance_m2_s_ = (1 - gain) * covariance_m2_s;
        velocity_m2_s2_ += process_noise * elapsed_s - velocity_gain * covariance_m2_s;
    }

    Vector position, velocity{};

private:
    // The spectral density of a resting joint's acceleration, in m^2/s^3.
    static constexpr double BASE_PROCESS_NOISE = 0.002;
    static constexpr double INNOVATION_GAIN = 3000;  // how much that grows with the square of the mean innovation
    static constexpr double SPEED_GAIN = 1.5;        // and with the squared speed
    static constexpr double INNOVATION_TIME_CONSTANT_S = 0.06;
    // The squared mean innovation, in variances, that noise alone seldom exceeds.
    static constexpr double INNOVATION_THRESHOLD = 2.5;
    static constexpr double VELOCITY_DECAY_S = 0.25;  // without measurements, a joint slows down over this time
    // Of a measurement's expected error, the part that changes from frame to frame.
    static constexpr double NOISE_FRACTION = 0.3;

    static double noise_m2(double error_m) { return square(NOISE_FRACTION * error_m); }
    static double effective_time_s(double elapsed_s) {
        return VELOCITY_DECAY_S * (1 - std::exp(-elapsed_s / VELOCITY_DECAY_S));
    }

    Vector mean_innovation_{};
    double position_m2_, covariance_m2_s_ = 0, velocity_m2_s2_ = 0.3;
};
