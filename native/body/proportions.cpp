#include "proportions.h"

#include <numeric>

namespace {

constexpr double GOOD_M = 0.03;
constexpr double PRIOR_S = 0.15;  // the typical length counts as this long a good view
constexpr double SETTLED_S = 20;
constexpr double LATELY_S = 2.5, OTHER_PERSON = 0.04;  // of good views, and the share by which their size then differs
constexpr double TALLER_M = 0.12, TALLER_S = 4;
constexpr double OTHER_SIZE = 0.12, OTHER_SIZE_S = 0.4;

double sum(const Lengths& values) { return std::accumulate(values.begin(), values.end(), 0.0); }
double dot(const Lengths& a, const Lengths& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }
double error_m(const Evidence& seen, Span span) { return std::max(seen.error_m[span.start], seen.error_m[span.end]); }

}  // namespace

void Proportions::make_typical(double height_m) {
    height_m_ = height_m;
    for (int kind = 0; kind < LENGTH_COUNT; ++kind) lengths_m_[kind] = height_m * TYPICAL_LENGTHS[kind];
}

void Proportions::doubt() {
    for (int kind = 0; kind < LENGTH_COUNT; ++kind) {
        const double share = std::min(2 * PRIOR_S / std::max(learnt_.weights_s[kind], 1e-9), 1.0);
        learnt_.sums[kind] *= share, learnt_.weights_s[kind] *= share;
    }
    lately_ = {}, highest_m_ = 0;
}

void Proportions::size_up(const Sightings& views, double elapsed_s) {
    std::vector<double> ratios;
    for (const Sighting& view : views)
        for (const Span span : SPANS)
            if (error_m(view, span) < 2 * GOOD_M) ratios.push_back(span.measure_m(view.joints) / span.expected_m(lengths_m_));
    if (ratios.size() < SPAN_COUNT / 2) return;
    const auto larger = std::count_if(ratios.begin(), ratios.end(), [](double ratio) { return ratio > 1 + OTHER_SIZE; });
    const auto smaller = std::count_if(ratios.begin(), ratios.end(), [](double ratio) { return ratio < 1 - OTHER_SIZE; });
    other_size_s_ = std::max(larger, smaller) > 0.7 * ratios.size() ? other_size_s_ + elapsed_s : 0;
    if (other_size_s_ <= OTHER_SIZE_S) return;

    doubt();
    std::sort(ratios.begin(), ratios.end());
    make_typical(std::clamp(height_m_ * ratios[ratios.size() / 2], 0.7, 2.2));
    for (int kind = 0; kind < LENGTH_COUNT; ++kind) learnt_.sums[kind] = PRIOR_S * lengths_m_[kind];
    learnt_.weights_s.fill(PRIOR_S), other_size_s_ = 0;
}

void Proportions::learn(const Evidence& seen, double head_height_m, double elapsed_s) {
    Tally now;
    for (const Span span : SPANS) {
        const double measured_m = span.measure_m(seen.joints) / span.share;
        const double sharpness = std::min(GOOD_M / error_m(seen, span), 1.0), oddness = (measured_m / lengths_m_[span.kind] - 1) / 0.2;
        const double weight_s = elapsed_s * square(square(sharpness)) / (1 + square(square(oddness)));
        now.sums[span.kind] += weight_s * measured_m, now.weights_s[span.kind] += weight_s;
    }
    notice_another(now, head_height_m, elapsed_s);
    std::array<bool, LENGTH_COUNT> learning;
    for (int kind = 0; kind < LENGTH_COUNT; ++kind) {
        learning[kind] = learnt_.weights_s[kind] < SETTLED_S;
        if (learning[kind]) learnt_.sums[kind] += now.sums[kind], learnt_.weights_s[kind] += now.weights_s[kind];
    }

    // Bones not yet seen take their size from those that were, or else from how high the head has been.
    // That height creeps up, so that a jump adds little; a low one is taken for an adult who sits.
    const double rise_m = highest_m_ ? 0.1 * elapsed_s : 9;
    highest_m_ = std::min({std::max(highest_m_, head_height_m + 0.02), highest_m_ + rise_m, 2.0});
    const double guess_m = highest_m_ > 1.3 ? highest_m_ : 1.5;
    const double height_m = (sum(learnt_.sums) + 0.2 * guess_m) / (dot(learnt_.weights_s, TYPICAL_LENGTHS) + 0.2);
    for (int kind = 0; kind < LENGTH_COUNT; ++kind)
        if (learning[kind])
            lengths_m_[kind] = (learnt_.sums[kind] + PRIOR_S * height_m * TYPICAL_LENGTHS[kind]) / (learnt_.weights_s[kind] + PRIOR_S);
    height_m_ = standing_height_m(lengths_m_);
}

// A headset may change heads without a sign from the runtime.
void Proportions::notice_another(const Tally& now, double head_height_m, double elapsed_s) {
    const double kept = std::exp(-sum(now.weights_s) / LENGTH_COUNT / LATELY_S);
    for (int kind = 0; kind < LENGTH_COUNT; ++kind) {
        lately_.sums[kind] = kept * lately_.sums[kind] + now.sums[kind];
        lately_.weights_s[kind] = kept * lately_.weights_s[kind] + now.weights_s[kind];
    }
    taller_s_ = head_height_m > height_m_ + TALLER_M ? taller_s_ + elapsed_s : 0;
    const bool well_seen = sum(lately_.weights_s) / LENGTH_COUNT > LATELY_S / 2;
    const bool legs_unseen = now.weights_s[THIGH] + now.weights_s[SHIN] < elapsed_s / 20;
    if (well_seen && std::abs(sum(lately_.sums) / dot(lately_.weights_s, lengths_m_) - 1) > OTHER_PERSON)
        doubt();
    else if (taller_s_ > TALLER_S && legs_unseen)
        learnt_ = {}, highest_m_ = taller_s_ = 0;
}
