#include "body/plausibility.h"

namespace {

constexpr double DEAD_ZONE_M = 0.015, TOLERANCE_M = 0.06;

}  // namespace

BySpan bone_residuals_m(const Joints& joints, const BySpan& spans_m) {
    BySpan residuals_m;
    for (int k = 0; k < SPAN_COUNT; ++k)
        residuals_m[k] = positive(std::abs(SPANS[k].measure_m(joints) - spans_m[k]) - DEAD_ZONE_M);
    return residuals_m;
}

ByJoint<double> plausibility(const Joints& joints, const BySpan& residuals_m, Vector head_left) {
    const auto direction = [&](int from, int to) { return unit(joints[to] - joints[from], {}); };
    const auto fit = [&](int span) { return 1 / (1 + square(residuals_m[span] / TOLERANCE_M)); };
    const Vector left = unit(joints[L_SHOULDER] - joints[R_SHOULDER] + joints[L_HIP] - joints[R_HIP], {});
    ByJoint<double> result;
    result.fill(std::exp(-8 * positive(-0.2 - dot(left, head_left))));
    for (int span = 0; span < FIRST_LIMB_SPAN; ++span)
        result[SPANS[span].start] *= fit(span), result[SPANS[span].end] *= fit(span);

    for (int limb = 0; limb < 4; ++limb) {
        const int root = LIMB_ROOTS[limb], upper_span = FIRST_LIMB_SPAN + 2 * limb;
        const Vector upper = direction(root, root + 2), lower = direction(root + 2, root + 4);
        double excess = 4 * positive(-0.88 - dot(upper, lower));
        // A raised thigh can turn so far that its knee points any way, so only a hanging one is judged.
        if (root >= L_HIP)
            excess +=
                square(positive(dot(upper, direction(NECK, TORSO)))) * positive(-0.2 - dot(cross(upper, lower), left));
        const double middle = fit(upper_span) * std::exp(-6 * excess);
        result[root + 2] *= middle, result[root + 4] *= middle * fit(upper_span + 1);
    }
    return result;
}
