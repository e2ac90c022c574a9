// What the measurements say of one person at the present time.
#pragma once

#include "body/measurement.h"

constexpr double NO_EVIDENCE_M = 10;

// Each joint's covariance is kept as its size, `error_m`, and its shape, whose sigma is 1.
struct Evidence {
    Joints joints{};
    ByJoint<double> error_m;
    ByJoint<Covariance> shapes;
    ByJoint<JointState> states{};

    Evidence() {
        error_m.fill(NO_EVIDENCE_M);
        shapes.fill(Covariance::isotropic(1));
    }

    void set(int joint, Vector position, const Covariance& covariance, JointState state) {
        const double sigma_m = covariance.sigma();
        joints[joint] = position;
        error_m[joint] = std::min(ERROR_PER_SIGMA * sigma_m, NO_EVIDENCE_M);
        shapes[joint] = 1 / square(sigma_m) * covariance;
        states[joint] = state;
    }
    Covariance covariance(int joint) const { return square(error_m[joint] / ERROR_PER_SIGMA) * shapes[joint]; }
};

// One camera's measurements.
struct View : Evidence {
    int observer;
    Vector camera, feet_forward[2]{};
    double age_s;
};

using Views = std::vector<View>;

// The fresh measurements of the head and of each hand by the wearer's own devices. They are followed with no filter.
struct Devices {
    static constexpr int COUNT = 3;
    static constexpr Joint JOINTS[COUNT] = {HEAD, L_HAND, R_HAND};

    std::optional<Measurement> of[COUNT];

    const std::optional<Measurement>& head() const { return of[0]; }
    const std::optional<Measurement>& hand(int side) const { return of[1 + side]; }
};
