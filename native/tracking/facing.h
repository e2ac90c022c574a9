// Which way a person faces. One frame often cannot tell front from back, so the evidence is added up.
#pragma once

#include <array>
#include <numeric>

#include "../vector.h"

// Chances over the direction of the person's left side, as an angle from the cube's x toward its z.
class FacingBelief {
public:
    static constexpr int BINS = 12;
    using Bins = std::array<double, BINS>;

    FacingBelief() { chances_.fill(1.0 / BINS); }

    // Carried over to a new cube and a later time.
    FacingBelief carried(const Rotation& R_world_cube, double elapsed_s) const {
        const Vector x = R_world_cube.inverse() * (R_world_cube_ * X);
        const double turn_rad = std::atan2(x.z, x.x), spread_rad = std::max(0.3, TURN_RAD_S * elapsed_s);
        FacingBelief next;
        next.R_world_cube_ = R_world_cube, next.chances_ = {};
        for (int offset = 0; offset < BINS; ++offset) {
            const double share = std::exp((std::cos(angle_rad(offset) - turn_rad) - 1) / square(spread_rad));
            for (int bin = 0; bin < BINS; ++bin) next.chances_[(bin + offset) % BINS] += share * chances_[bin];
        }
        next.normalise();
        for (double& chance : next.chances_) chance += DOUBT / BINS;
        return next;
    }

    // A neck turns up to about a right angle.
    void heed_head(Vector left_world) {
        const Vector left = R_world_cube_.inverse() * left_world;
        for (int bin = 0; bin < BINS; ++bin)
            chances_[bin] *= 0.01 + sigmoid(5 * (left.x * std::cos(angle_rad(bin)) + left.z * std::sin(angle_rad(bin))));
    }

    void heed_picture(const Bins& log_evidence) {
        for (int bin = 0; bin < BINS; ++bin) chances_[bin] *= std::exp(EVIDENCE_WEIGHT * log_evidence[bin]);
        normalise();
    }

    const Bins& chances() const { return chances_; }

private:
    static constexpr double TURN_RAD_S = 9;         // faster than people turn, since the bins are coarse
    static constexpr double DOUBT = 2e-3;           // always left to every direction, so that a wrong belief can be overturned
    static constexpr double EVIDENCE_WEIGHT = 0.6;  // successive frames repeat each other's mistakes

    static double angle_rad(int bin) { return 2 * PI * bin / BINS; }
    void normalise() {
        const double total = std::accumulate(chances_.begin(), chances_.end(), 0.0);
        for (double& chance : chances_) chance /= total;
    }

    Bins chances_;
    Rotation R_world_cube_{{X, Y, Z}};
};
