// The joints and bones, in the orders of JOINTS and BONES in hmdmocap/core/skeleton.py. Left is before right.
#pragma once

#include <array>
#include <cstdint>

#include "core/vector.h"

enum Joint {
    HEAD,
    NECK,
    L_SHOULDER,
    R_SHOULDER,
    L_ELBOW,
    R_ELBOW,
    L_HAND,
    R_HAND,
    TORSO,
    L_HIP,
    R_HIP,
    L_KNEE,
    R_KNEE,
    L_FOOT,
    R_FOOT,
    JOINT_COUNT
};
// Each limb has three bones, from its root outward.
enum Bone { HIPS_BONE, CHEST_BONE, NECK_BONE, HEAD_BONE, FIRST_ARM_BONE, FIRST_LEG_BONE = 10, BONE_COUNT = 16 };
enum JointState : std::uint8_t { UNKNOWN, INFERRED, SEEN };

template <class Value>
using ByJoint = std::array<Value, JOINT_COUNT>;
using Joints = ByJoint<Vector>;
using Bones = std::array<Rotation, BONE_COUNT>;

// A limb's middle is the joint `root + 2`, and its end `root + 4`.
constexpr int LIMB_ROOTS[] = {L_SHOULDER, R_SHOULDER, L_HIP, R_HIP};

enum LengthKind { NECK_LENGTH, SPINE, SHOULDER_WIDTH, HIP_WIDTH, UPPER_ARM, FOREARM, THIGH, SHIN, LENGTH_COUNT };
using Lengths = std::array<double, LENGTH_COUNT>;
constexpr Lengths TYPICAL_LENGTHS{0.143, 0.283, 0.217, 0.128, 0.162, 0.187, 0.256, 0.267};

// Of the head joint.
inline double standing_height_m(const Lengths& lengths_m) {
    const auto upright = [](const Lengths& l) { return l[NECK_LENGTH] + l[SPINE] + l[THIGH] + l[SHIN]; };
    return upright(lengths_m) / upright(TYPICAL_LENGTHS);
}

// What can be measured between two joints: a fraction of one of the lengths.
struct Span {
    Joint start, end;
    LengthKind kind;
    double fraction = 1;

    double measure_m(const Joints& joints) const { return length(joints[end] - joints[start]); }
    double expected_m(const Lengths& lengths_m) const { return fraction * lengths_m[kind]; }
};

constexpr int SPAN_COUNT = 12, FIRST_LIMB_SPAN = 4;
constexpr Span SPANS[SPAN_COUNT] = {
    {NECK, HEAD, NECK_LENGTH},        {TORSO, NECK, SPINE, 0.5},        {L_SHOULDER, R_SHOULDER, SHOULDER_WIDTH},
    {L_HIP, R_HIP, HIP_WIDTH},        {L_SHOULDER, L_ELBOW, UPPER_ARM}, {L_ELBOW, L_HAND, FOREARM},
    {R_SHOULDER, R_ELBOW, UPPER_ARM}, {R_ELBOW, R_HAND, FOREARM},       {L_HIP, L_KNEE, THIGH},
    {L_KNEE, L_FOOT, SHIN},           {R_HIP, R_KNEE, THIGH},           {R_KNEE, R_FOOT, SHIN},
};
using BySpan = std::array<double, SPAN_COUNT>;

// Left and right are averaged.
inline Lengths measure_lengths_m(const Joints& joints) {
    Lengths lengths_m{};
    for (const Span& span : SPANS)
        lengths_m[span.kind] += span.measure_m(joints) / span.fraction / (span.kind < UPPER_ARM ? 1 : 2);
    return lengths_m;
}
