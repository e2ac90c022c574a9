// Symmetric 3x3 matrices: covariances, and their inverses.
#pragma once

#include "core/vector.h"

// For an error that is normal and the same along each axis, its mean length over its standard deviation.
constexpr double ERROR_PER_SIGMA = 1.6;

struct Covariance {
    Vector rows[3];

    // With one standard deviation along the unit vector `axis`, and another across it.
    static Covariance about(Vector axis, double along, double across) {
        Covariance result;
        for (int k = 0; k < 3; ++k)
            result.rows[k] = square(across) * AXES[k] + (square(along) - square(across)) * axis[k] * axis;
        return result;
    }
    static Covariance isotropic(double sigma) { return about(X, sigma, sigma); }

    Vector operator*(Vector a) const { return {dot(rows[0], a), dot(rows[1], a), dot(rows[2], a)}; }
    double variance_along(Vector axis) const { return dot(axis, *this * axis); }
    // The root mean square over the axes.
    double sigma() const { return std::sqrt((rows[0].x + rows[1].y + rows[2].z) / 3); }

    Covariance inverse() const {
        const Vector first = cross(rows[1], rows[2]);
        const double determinant = dot(rows[0], first);
        return {{first / determinant, cross(rows[2], rows[0]) / determinant, cross(rows[0], rows[1]) / determinant}};
    }
};

inline Covariance operator+(const Covariance& a, const Covariance& b) {
    return {{a.rows[0] + b.rows[0], a.rows[1] + b.rows[1], a.rows[2] + b.rows[2]}};
}
inline Covariance operator*(double scale, const Covariance& a) {
    return {{scale * a.rows[0], scale * a.rows[1], scale * a.rows[2]}};
}
