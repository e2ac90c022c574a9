// Remembering a person's limbs through the frames that do not show them.
#pragma once

#include "../body/skeleton.h"

class LimbMemory {
public:
    // Weighs each hidden joint against where it was, and puts it at its bone's length.
    void complete(double time_s, Joints& joints, ByJoint<double>& error_m, const ByJoint<double>& seen, const Joints& velocities) {
        const auto is_sharp = [&](int joint) { return seen[joint] > 0.5 && error_m[joint] < SHARP_M; };
        for_each([&](int joint, int root, Record& last) {
            if (!is_sharp(joint)) return;
            last.offset = joints[joint] - joints[root], last.seen_s = time_s, last.speed_m_s = length(velocities[joint] - velocities[root]);
            if (!is_sharp(joint - 2)) return;
            last.measures = std::min(last.measures + 1, LENGTH_FRAMES);
            last.length_m += (length(joints[joint] - joints[joint - 2]) - last.length_m) / last.measures;
        });
        for_each([&](int joint, int root, Record& last) {
            last.hidden = seen[joint] <= 0.5 || error_m[joint] > VAGUE_M;
            if (!last.hidden) return;
            const double memory_m = FRESH_M + (AGEING_M_S + 2 * last.speed_m_s) * (time_s - last.seen_s);
            const double share = square(error_m[joint]) / (square(error_m[joint]) + square(memory_m));
            joints[joint] += share * (joints[root] + last.offset - joints[joint]);
            error_m[joint] -= share * positive(error_m[joint] - memory_m);
        });
        hold_lengths(joints);
    }

    // Smoothing moves each joint by itself, so this is needed again after it.
    void hold_lengths(Joints& joints) {
        for_each([&](int joint, int, const Record& last) {
            if (last.hidden && last.measures >= 3) joints[joint] = joints[joint - 2] + last.length_m * unit(joints[joint] - joints[joint - 2], {});
        });
    }

private:
    static constexpr double SHARP_M = 0.07, VAGUE_M = 0.085;
    static constexpr double FRESH_M = 0.04, AGEING_M_S = 0.14;  // a memory's error, which grows faster for a limb that was moving
    static constexpr int LENGTH_FRAMES = 30;

    struct Record {
        Vector offset{};  // from the limb's root
        double seen_s = -1e9, speed_m_s = 0, length_m = 0;
        int measures = 0;
        bool hidden = false;
    };

    // An elbow or knee comes before the hand or foot that hangs from it.
    template <class Visit>
    void for_each(Visit visit) {
        for (const int root : LIMB_ROOTS)
            for (const int joint : {root + 2, root + 4}) visit(joint, root, records_[joint]);
    }

    ByJoint<Record> records_;
};
