// A histogram Bayes filter of a person's heading, since one frame often cannot tell front from back.
#pragma once

#include <array>
#include <numeric>

#include "core/vector.h"

// A distribution over the direction of the person's left side, as an angle from the crop's x toward its z.
class HeadingFilter {
public:
    static constexpr int BINS = 12;
    using Bins = std::array<double, BINS>;

    HeadingFilter() { probabilities_.fill(1.0 / BINS); }

    // The prediction step, into a new crop's frame and a later time.
    HeadingFilter predict(const Rotation& R_world_crop, double elapsed_s) const {
        const Vector x = R_world_crop.inverse() * (R_world_crop_ * X);
        const double yaw_rad = std::atan2(x.z, x.x), sigma_rad = std::max(0.3, YAW_RATE_RAD_S * elapsed_s);
        HeadingFilter next;
        next.R_world_crop_ = R_world_crop, next.probabilities_ = {};
        for (int offset = 0; offset < BINS; ++offset) {
            const double weight = std::exp((std::cos(angle_rad(offset) - yaw_rad) - 1) / square(sigma_rad));
            for (int bin = 0; bin < BINS; ++bin)
                next.probabilities_[(bin + offset) % BINS] += weight * probabilities_[bin];
        }
        next.normalise();
        for (double& probability : next.probabilities_) probability += UNIFORM_PROBABILITY / BINS;
        return next;
    }

    // A neck turns up to about a right angle.
    void update_from_headset(Vector left_world) {
        const Vector left = R_world_crop_.inverse() * left_world;
        for (int bin = 0; bin < BINS; ++bin)
            probabilities_[bin] *=
                0.01 + sigmoid(5 * (left.x * std::cos(angle_rad(bin)) + left.z * std::sin(angle_rad(bin))));
    }

    void update_from_image(const Bins& log_likelihood) {
        for (int bin = 0; bin < BINS; ++bin) probabilities_[bin] *= std::exp(LIKELIHOOD_WEIGHT * log_likelihood[bin]);
        normalise();
    }

    const Bins& probabilities() const { return probabilities_; }

private:
    static constexpr double YAW_RATE_RAD_S = 9;  // faster than people turn, since the bins are coarse
    // Always left to every direction, so that a wrong estimate can recover.
    static constexpr double UNIFORM_PROBABILITY = 2e-3;
    static constexpr double LIKELIHOOD_WEIGHT = 0.6;  // the errors of successive frames are correlated

    static double angle_rad(int bin) { return 2 * PI * bin / BINS; }
    void normalise() {
        const double total = std::accumulate(probabilities_.begin(), probabilities_.end(), 0.0);
        for (double& probability : probabilities_) probability /= total;
    }

    Bins probabilities_;
    Rotation R_world_crop_{{X, Y, Z}};
};
