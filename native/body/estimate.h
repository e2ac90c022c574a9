// What the body model gives at each step, and is given back at the next: one row of float32, all zeros at first.
#pragma once

#include <string>
#include <vector>

#include "body/parts.h"
#include "core/humanoid.h"

// A named stretch of such a row. Training splits rows by these, so the order is written nowhere else.
struct Section {
    std::string name;
    std::vector<int> shape;
};
using Layout = std::vector<Section>;

struct Float3 {
    float x, y, z;

    operator Vector() const { return {x, y, z}; }
};

// In the world's axes. Positions are from the origin of `Fused`.
struct Estimate {
    static constexpr int ROTATIONS = humanoid::COUNT - 1, MEMORY = 128;

    Float3 pose[parts::COUNT], velocity[parts::COUNT];
    float error_m[parts::COUNT];
    Float3 rotations_rad[ROTATIONS];  // rotation vectors of the bones after the hips, each in its parent's axes
    Float3 rotation_error_rad[ROTATIONS];
    float contact_logit[2];
    float swing[2];  // of each foot: 0 holds it exactly where it stands
    float ground_m;  // what the feet stand on, above the floor
    float memory[MEMORY];

    static Layout layout() {
        return {{"pose", {parts::COUNT, 3}},
                {"velocity", {parts::COUNT, 3}},
                {"error_m", {parts::COUNT, 1}},
                {"rotations_rad", {ROTATIONS, 3}},
                {"rotation_error_rad", {ROTATIONS, 3}},
                {"contact_logit", {2, 1}},
                {"swing", {2, 1}},
                {"ground_m", {1}},
                {"memory", {MEMORY}}};
    }

    Vector rotation_rad(int bone) const { return rotations_rad[bone - 1]; }
    // The probability that a foot stands still.
    double contact(int side) const { return std::max(sigmoid(contact_logit[side]), 1.0 - swing[side]); }
};
