// Filling in a person's occluded limbs from where they were last seen.
#pragma once

#include "core/skeleton.h"

class OccludedLimbs {
public:
    // Blends each occluded joint with where it was, and puts it at its bone's length.
    void fill_in(double time_s, Joints& joints, ByJoint<double>& error_m, const ByJoint<double>& seen,
                 const Joints& velocities) {
        const auto is_precise = [&](int joint) { return seen[joint] > 0.5 && error_m[joint] < PRECISE_M; };
        for_each([&](int joint, int root, LastSeen& last) {
            if (!is_precise(joint)) return;
            last.offset = joints[joint] - joints[root], last.seen_s = time_s,
            last.speed_m_s = length(velocities[joint] - velocities[root]);
            if (!is_precise(joint - 2)) return;
            last.samples = std::min(last.samples + 1, LENGTH_FRAMES);
            last.length_m += (length(joints[joint] - joints[joint - 2]) - last.length_m) / last.samples;
        });
        for_each([&](int joint, int root, LastSeen& last) {
            last.occluded = seen[joint] <= 0.5 || error_m[joint] > IMPRECISE_M;
            if (!last.occluded) return;
            const double stored_error_m =
                INITIAL_ERROR_M + (ERROR_GROWTH_M_S + 2 * last.speed_m_s) * (time_s - last.seen_s);
            const double gain = square(error_m[joint]) / (square(error_m[joint]) + square(stored_error_m));
            joints[joint] += gain * (joints[root] + last.offset - joints[joint]);
            error_m[joint] -= gain * positive(error_m[joint] - stored_error_m);
        });
        enforce_lengths(joints);
    }

    // Smoothing moves each joint by itself, so this is needed again after it.
    void enforce_lengths(Joints& joints) {
        for_each([&](int joint, int, const LastSeen& last) {
            if (last.occluded && last.samples >= 3)
                joints[joint] = joints[joint - 2] + last.length_m * unit(joints[joint] - joints[joint - 2], {});
        });
    }

private:
    static constexpr double PRECISE_M = 0.07, IMPRECISE_M = 0.085;
    // The error of a stored position, which grows faster for a limb that was moving.
    static constexpr double INITIAL_ERROR_M = 0.04, ERROR_GROWTH_M_S = 0.14;
    static constexpr int LENGTH_FRAMES = 30;

    struct LastSeen {
        Vector offset{};  // from the limb's root
        double seen_s = -1e9, speed_m_s = 0, length_m = 0;
        int samples = 0;
        bool occluded = false;
    };

    // An elbow or knee comes before the hand or foot that hangs from it.
    template <class Visit>
    void for_each(Visit visit) {
        for (const int root : LIMB_ROOTS)
            for (const int joint : {root + 2, root + 4}) visit(joint, root, last_seen_[joint]);
    }

    ByJoint<LastSeen> last_seen_;
};
