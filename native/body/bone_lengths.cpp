#include "body/bone_lengths.h"

#include <numeric>

namespace {

constexpr double GOOD_M = 0.03;
constexpr double PRIOR_S = 0.15;  // the typical length counts as this long a good view
constexpr double CONVERGED_S = 20;
// Of good views, and the fraction by which their size then differs.
constexpr double RECENT_S = 2.5, NEW_WEARER_FRACTION = 0.04;
constexpr double TALLER_M = 0.12, TALLER_S = 4;
constexpr double SCALE_MISMATCH = 0.12, SCALE_MISMATCH_S = 0.4;

double sum(const Lengths& values) { return std::accumulate(values.begin(), values.end(), 0.0); }
double dot(const Lengths& a, const Lengths& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }
double error_m(const Evidence& seen, Span span) { return std::max(seen.error_m[span.start], seen.error_m[span.end]); }

}  // namespace

void BoneLengthEstimator::make_typical(double height_m) {
    height_m_ = height_m;
    for (int kind = 0; kind < LENGTH_COUNT; ++kind) lengths_m_[kind] = height_m * TYPICAL_LENGTHS[kind];
}

void BoneLengthEstimator::inflate_uncertainty() {
    for (int kind = 0; kind < LENGTH_COUNT; ++kind) {
        const double fraction = std::min(2 * PRIOR_S / std::max(total_.weights_s[kind], 1e-9), 1.0);
        total_.sums[kind] *= fraction, total_.weights_s[kind] *= fraction;
    }
    recent_ = {}, highest_m_ = 0;
}

void BoneLengthEstimator::check_scale(const Views& views, double elapsed_s) {
    std::vector<double> ratios;
    for (const View& view : views)
        for (const Span span : SPANS)
            if (error_m(view, span) < 2 * GOOD_M)
                ratios.push_back(span.measure_m(view.joints) / span.expected_m(lengths_m_));
    if (ratios.size() < SPAN_COUNT / 2) return;
    const auto larger =
        std::count_if(ratios.begin(), ratios.end(), [](double ratio) { return ratio > 1 + SCALE_MISMATCH; });
    const auto smaller =
        std::count_if(ratios.begin(), ratios.end(), [](double ratio) { return ratio < 1 - SCALE_MISMATCH; });
    scale_mismatch_s_ = std::max(larger, smaller) > 0.7 * ratios.size() ? scale_mismatch_s_ + elapsed_s : 0;
    if (scale_mismatch_s_ <= SCALE_MISMATCH_S) return;

    inflate_uncertainty();
    std::sort(ratios.begin(), ratios.end());
    make_typical(std::clamp(height_m_ * ratios[ratios.size() / 2], 0.7, 2.2));
    for (int kind = 0; kind < LENGTH_COUNT; ++kind) total_.sums[kind] = PRIOR_S * lengths_m_[kind];
    total_.weights_s.fill(PRIOR_S), scale_mismatch_s_ = 0;
}

void BoneLengthEstimator::update(const Evidence& seen, double head_height_m, double elapsed_s) {
    WeightedSums now;
    for (const Span span : SPANS) {
        const double measured_m = span.measure_m(seen.joints) / span.fraction;
        const double quality = std::min(GOOD_M / error_m(seen, span), 1.0),
                     deviation = (measured_m / lengths_m_[span.kind] - 1) / 0.2;
        const double weight_s = elapsed_s * square(square(quality)) / (1 + square(square(deviation)));
        now.sums[span.kind] += weight_s * measured_m, now.weights_s[span.kind] += weight_s;
    }
    detect_new_wearer(now, head_height_m, elapsed_s);
    std::array<bool, LENGTH_COUNT> updating;
    for (int kind = 0; kind < LENGTH_COUNT; ++kind) {
        updating[kind] = total_.weights_s[kind] < CONVERGED_S;
        if (updating[kind]) total_.sums[kind] += now.sums[kind], total_.weights_s[kind] += now.weights_s[kind];
    }

    // Bones not yet seen take their size from those that were, or else from how high the head has been.
    // That height is rate-limited, so that a jump adds little; a low one is taken for an adult who sits.
    const double rise_m = highest_m_ ? 0.1 * elapsed_s : 9;
    highest_m_ = std::min({std::max(highest_m_, head_height_m + 0.02), highest_m_ + rise_m, 2.0});
    const double prior_m = highest_m_ > 1.3 ? highest_m_ : 1.5;
    const double height_m = (sum(total_.sums) + 0.2 * prior_m) / (dot(total_.weights_s, TYPICAL_LENGTHS) + 0.2);
    for (int kind = 0; kind < LENGTH_COUNT; ++kind)
        if (updating[kind])
            lengths_m_[kind] =
                (total_.sums[kind] + PRIOR_S * height_m * TYPICAL_LENGTHS[kind]) / (total_.weights_s[kind] + PRIOR_S);
    height_m_ = standing_height_m(lengths_m_);
}

// A headset may change wearers without a sign from the runtime.
void BoneLengthEstimator::detect_new_wearer(const WeightedSums& now, double head_height_m, double elapsed_s) {
    const double decay = std::exp(-sum(now.weights_s) / LENGTH_COUNT / RECENT_S);
    for (int kind = 0; kind < LENGTH_COUNT; ++kind) {
        recent_.sums[kind] = decay * recent_.sums[kind] + now.sums[kind];
        recent_.weights_s[kind] = decay * recent_.weights_s[kind] + now.weights_s[kind];
    }
    taller_s_ = head_height_m > height_m_ + TALLER_M ? taller_s_ + elapsed_s : 0;
    const bool well_seen = sum(recent_.weights_s) / LENGTH_COUNT > RECENT_S / 2;
    const bool legs_unseen = now.weights_s[THIGH] + now.weights_s[SHIN] < elapsed_s / 20;
    if (well_seen && std::abs(sum(recent_.sums) / dot(recent_.weights_s, lengths_m_) - 1) > NEW_WEARER_FRACTION)
        inflate_uncertainty();
    else if (taller_s_ > TALLER_S && legs_unseen)
        total_ = {}, highest_m_ = taller_s_ = 0;
}
