#include "core/fingers.h"

namespace fingers {

namespace {

// An average adult's left hand, whose forearm is this long from the elbow to the palm.
constexpr double FOREARM_M = 0.3;
constexpr Vector KNUCKLES_M[FINGERS] = {
    {0.028, -0.012, 0.024}, {0.09, 0, 0.023}, {0.091, 0, 0}, {0.085, 0, -0.019}, {0.076, 0, -0.036}};
constexpr double PHALANGES_M[FINGERS][PER_FINGER - 1] = {
    {0.036, 0.032}, {0.039, 0.023}, {0.043, 0.027}, {0.04, 0.026}, {0.031, 0.019}};
constexpr Vector THUMB_DIRECTION{0.70710678, 0, 0.70710678};

// Among the tracked joints. A finger's first bone starts at its knuckle, and the thumb's at the wrist's side.
constexpr int WRIST = 0, FIRST_JOINTS[FINGERS] = {1, 6, 11, 16, 21};
constexpr int INDEX = 1, MIDDLE = 2, LITTLE = 4;
constexpr double PALM = 0.68;  // of the way from the wrist to the middle knuckle

Vector of_side(int side, Vector left) { return {(1 - 2 * side) * left.x, left.y, left.z}; }

Vector rest_direction(int side, int finger) { return of_side(side, finger ? X : THUMB_DIRECTION); }

// The smallest rotation from one unit vector to another. No finger folds back further than the cone allows.
Rotation rotation_between(Vector from, Vector to) {
    to = clamp_to_cone(to, from, 135);
    return Rotation::from_axes(swing(X, from, to), swing(Y, from, to));
}

}  // namespace

Vector rest_offset(int side, int bone, double forearm_m) {
    const int finger = bone / PER_FINGER, phalanx = bone % PER_FINGER;
    const double scale = forearm_m / FOREARM_M;
    if (phalanx == 0) return scale * of_side(side, KNUCKLES_M[finger]);
    return scale * PHALANGES_M[finger][phalanx - 1] * rest_direction(side, finger);
}

Hand fit_hand(int side, const TrackedJoints& joints) {
    const Vector to_knuckle = joints[FIRST_JOINTS[MIDDLE]] - joints[WRIST];
    const Vector x = (1 - 2 * side) * unit(to_knuckle, X);
    const Vector z = perpendicular_direction(joints[FIRST_JOINTS[INDEX]] - joints[FIRST_JOINTS[LITTLE]], x);
    Hand hand{{Rotation::from_axes(x, cross(z, x)), joints[WRIST] + PALM * to_knuckle}, {}};
    for (int finger = 0; finger < FINGERS; ++finger) {
        const Vector at_rest = rest_direction(side, finger);
        Rotation R_world_parent = hand.T_world_palm.rotation;
        for (int phalanx = 0; phalanx < PER_FINGER; ++phalanx) {
            const int start = FIRST_JOINTS[finger] + phalanx;
            const Vector direction = unit(R_world_parent.inverse() * (joints[start + 1] - joints[start]), at_rest);
            const Rotation local = rotation_between(at_rest, direction);
            hand.rotations[PER_FINGER * finger + phalanx] = local;
            R_world_parent = R_world_parent * local;
        }
    }
    return hand;
}

}  // namespace fingers
