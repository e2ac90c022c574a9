// Three-dimensional vectors and rotations in double precision.
#pragma once

#include <algorithm>
#include <cmath>

constexpr double PI = 3.14159265358979323846;

inline double square(double x) { return x * x; }
inline double positive(double x) { return std::max(x, 0.0); }
inline double sigmoid(double x) { return 1 / (1 + std::exp(-x)); }

struct Vector {
    double x, y, z;

    double& operator[](int axis) { return axis == 0 ? x : axis == 1 ? y : z; }
    double operator[](int axis) const { return axis == 0 ? x : axis == 1 ? y : z; }
};

constexpr Vector X{1, 0, 0}, Y{0, 1, 0}, Z{0, 0, 1};
constexpr Vector AXES[] = {X, Y, Z};

inline Vector operator+(Vector a, Vector b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
inline Vector operator-(Vector a, Vector b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
inline Vector operator*(double scale, Vector a) { return {scale * a.x, scale * a.y, scale * a.z}; }
inline Vector operator/(Vector a, double divisor) { return (1 / divisor) * a; }
inline Vector& operator+=(Vector& a, Vector b) { return a = a + b; }
inline Vector horizontal(Vector a) { return {a.x, 0, a.z}; }
inline double dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
inline Vector cross(Vector a, Vector b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
inline double length(Vector a) { return std::sqrt(dot(a, a)); }
inline Vector unit(Vector a, Vector otherwise) { return length(a) > 1e-7 ? (1 / length(a)) * a : otherwise; }

template <class Change>
Vector each(Vector a, Change change) {
    return {change(a.x), change(a.y), change(a.z)};
}

// The direction of the part of `a` that is perpendicular to the unit vector `axis`.
inline Vector perpendicular_direction(Vector a, Vector axis) {
    const Vector any = cross(axis, std::abs(axis.x) < 0.6 ? Vector{1, 0, 0} : Vector{0, 1, 0});
    return unit(a - dot(a, axis) * axis, (1 / length(any)) * any);
}

// The unit vector `a`, clamped to a cone around the unit vector `axis`.
inline Vector clamp_to_cone(Vector a, Vector axis, double degrees) {
    const double angle = degrees * PI / 180;
    return dot(a, axis) >= std::cos(angle)
               ? a
               : std::cos(angle) * axis + std::sin(angle) * perpendicular_direction(a, axis);
}

// `a`, rotated by the smallest rotation that takes one unit vector to another.
inline Vector swing(Vector a, Vector from, Vector to) {
    const Vector axis = cross(from, to);
    return a + cross(axis, a) + (1 / std::max(1 + dot(from, to), 1e-9)) * cross(axis, cross(axis, a));
}

struct Rotation {
    Vector rows[3];

    static Rotation from_axes(Vector x, Vector y) {
        const Vector z = cross(x, y);
        return {{{x.x, y.x, z.x}, {x.y, y.y, z.y}, {x.z, y.z, z.z}}};
    }
    Vector operator*(Vector a) const { return {dot(rows[0], a), dot(rows[1], a), dot(rows[2], a)}; }
    Rotation operator*(const Rotation& other) const { return from_axes(*this * (other * X), *this * (other * Y)); }
    Rotation inverse() const { return from_axes(rows[0], rows[1]); }
};

constexpr Rotation NO_ROTATION{{X, Y, Z}};

struct Pose {
    Rotation rotation;
    Vector position;

    Vector operator*(Vector a) const { return rotation * a + position; }
    Pose operator*(const Pose& other) const { return {rotation * other.rotation, *this * other.position}; }
    Pose inverse() const { return {rotation.inverse(), -1 * (rotation.inverse() * position)}; }
};
