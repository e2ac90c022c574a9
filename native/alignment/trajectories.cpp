// The weighted moments of one sample of a person's trajectory, as hmdmocap/alignment/trajectories.py keeps it.
#include "core/arrays.h"
#include "core/skeleton.h"

namespace {

constexpr int J = JOINT_COUNT;
constexpr double ERROR_SCALE_M = 0.03, MAX_ERROR_M = 0.1;

// Devices give the head and the hands exactly. The rest can only be compared between two cameras.
double joint_weight(int joint) { return joint == HEAD || joint == L_HAND || joint == R_HAND ? 1 : 0.3; }

void joint_moments(const Doubles<J, 3>& earlier, const Doubles<J>& earlier_error_m, const Doubles<J, 3>& later,
                   const Doubles<J>& later_error_m, const Array<const std::uint8_t, J>& states, double fraction,
                   const Array<double, J, 5>& out) {
    for (int joint = 0; joint < J; ++joint) {
        const Vector start = read<Vector>(earlier, joint), at = start + fraction * (read<Vector>(later, joint) - start);
        const double error_m = std::max(earlier_error_m(joint), later_error_m(joint));
        const bool is_usable = states(joint) == SEEN && error_m < MAX_ERROR_M;
        const double weight = joint_weight(joint) / (1 + square(square(error_m / ERROR_SCALE_M))),
                     moments[] = {1, at.x, at.y, at.z, dot(at, at)};
        for (int k = 0; k < 5; ++k) out(joint, k) = is_usable ? weight * moments[k] : 0;
    }
}

}  // namespace

void bind_alignment(nb::module_& module) { module.def("joint_moments", joint_moments); }
