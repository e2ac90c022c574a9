// One sample of a person's path, as hmdmocap/alignment/trajectories.py keeps it.
#include "arrays.h"
#include "body/skeleton.h"

namespace {

constexpr int J = JOINT_COUNT;
constexpr double SHARP_M = 0.03, VAGUEST_M = 0.1;

// Devices give the head and the hands exactly. The rest can only be compared between two cameras.
double joint_weight(int joint) { return joint == HEAD || joint == L_HAND || joint == R_HAND ? 1 : 0.3; }

void sample_terms(const Doubles<J, 3>& earlier, const Doubles<J>& earlier_error_m, const Doubles<J, 3>& later, const Doubles<J>& later_error_m,
                  const Array<const std::uint8_t, J>& states, double share, const Array<double, J, 5>& out) {
    for (int joint = 0; joint < J; ++joint) {
        const Vector start = read<Vector>(earlier, joint), at = start + share * (read<Vector>(later, joint) - start);
        const double error_m = std::max(earlier_error_m(joint), later_error_m(joint));
        const bool counts = states(joint) == SEEN && error_m < VAGUEST_M;
        const double weight = joint_weight(joint) / (1 + square(square(error_m / SHARP_M))), terms[] = {1, at.x, at.y, at.z, dot(at, at)};
        for (int k = 0; k < 5; ++k) out(joint, k) = counts ? weight * terms[k] : 0;
    }
}

}  // namespace

void bind_traces(nb::module_& module) { module.def("sample_terms", sample_terms); }
