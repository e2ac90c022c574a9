// Operations on single poses, which run hundreds of times a second.
#pragma once

#include "core/vector.h"

struct Quaternion {
    Vector axis;  // x, y, z
    double w;
};

// It need not be of unit length.
inline Rotation to_rotation(Quaternion q) {
    const double scale = 2 / std::max(dot(q.axis, q.axis) + q.w * q.w, 1e-24);
    const auto rotated = [&](Vector a) { return a + scale * cross(q.axis, cross(q.axis, a) + q.w * a); };
    return Rotation::from_axes(rotated(X), rotated(Y));
}

// The one of the two whose w is not negative.
inline Quaternion to_quaternion(const Rotation& rotation) {
    const auto [a, b, c] = rotation.rows[0];
    const auto [d, e, f] = rotation.rows[1];
    const auto [g, h, i] = rotation.rows[2];
    // Each is the quaternion times four times one of its components; the largest component loses least to rounding.
    const Quaternion scaled[] = {{{1 + a - e - i, b + d, c + g}, h - f},
                                 {{b + d, 1 - a + e - i, f + h}, c - g},
                                 {{c + g, f + h, 1 - a - e + i}, d - b},
                                 {{h - f, c - g, d - b}, 1 + a + e + i}};
    const double own[] = {scaled[0].axis.x, scaled[1].axis.y, scaled[2].axis.z, scaled[3].w};
    const Quaternion q = scaled[std::max_element(own, own + 4) - own];
    const double norm = std::sqrt(dot(q.axis, q.axis) + q.w * q.w) * (q.w < 0 ? -1 : 1);
    return {q.axis / norm, q.w / norm};
}

// A rotation vector lies along the axis, and is as long as the angle.
inline Rotation from_rotation_vector(Vector turn_rad) {
    const double angle_rad = length(turn_rad);
    return to_rotation({std::sin(angle_rad / 2) / std::max(angle_rad, 1e-12) * turn_rad, std::cos(angle_rad / 2)});
}

inline Vector to_rotation_vector(const Rotation& rotation) {
    const Quaternion q = to_quaternion(rotation);
    const double sine = length(q.axis);
    return 2 * std::atan2(sine, q.w) / std::max(sine, 1e-12) * q.axis;
}

inline Rotation interpolate(const Rotation& start, const Rotation& end, double fraction) {
    return start * from_rotation_vector(fraction * to_rotation_vector(start.inverse() * end));
}

inline Pose interpolate(const Pose& start, const Pose& end, double fraction) {
    const Vector position = start.position + fraction * (end.position - start.position);
    return {interpolate(start.rotation, end.rotation, fraction), position};
}

// How far the columns of a 4x4 matrix's rotation are from orthonormal.
inline double orthonormality_error(const double* m) {
    double worst = 0;
    for (int i = 0; i < 3; ++i)
        for (int k = 0; k <= i; ++k)
            worst = std::max(worst, std::abs(m[i] * m[k] + m[4 + i] * m[4 + k] + m[8 + i] * m[8 + k] - (i == k)));
    return worst;
}

// Whether a 4x4 matrix is a rotation and a finite translation, to within rounding in a file.
inline bool is_rigid(const double* m) {
    const Vector a{m[0], m[1], m[2]}, b{m[4], m[5], m[6]}, c{m[8], m[9], m[10]}, last{m[12], m[13], m[14]};
    // Only a rotation has both the squared size 3 and the determinant 1.
    const bool near_one =
        std::abs(dot(a, cross(b, c)) - 1) < 0.02 && std::abs(dot(a, a) + dot(b, b) + dot(c, c) - 3) < 0.04;
    return near_one && std::isfinite(m[3] + m[7] + m[11]) && std::hypot(length(last), m[15] - 1) < 1e-6;
}
