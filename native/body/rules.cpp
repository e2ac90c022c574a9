#include "rules.h"

#include <numeric>

#include "plausibility.h"

namespace {

constexpr double NEWCOMER_M = 0.03, RISE_S = 0.05, FALL_S = 0.7;

struct Witness {
    const Sighting* view;
    double record_m;
    double caught_m;  // how much further off than it claims it is now
    ByJoint<double> error_m;
    double outvoted_m = 0;
};

Witness examine(const Sighting& view, double record_m, const Expectation& expected) {
    BySpan spans_m;
    for (int k = 0; k < SPAN_COUNT; ++k) spans_m[k] = SPANS[k].expected_m(expected.lengths_m);
    const BySpan misfit_m = bone_misfit_m(view.joints, spans_m);
    // Wherever it can be checked, an honest view is no further off than about twice the error that it claims.
    const Evidence& tracked = expected.tracked;
    const double head_off_m = length(view.joints[HEAD] - tracked.joints[HEAD]) - 2 * (view.error_m[HEAD] + tracked.error_m[HEAD]);
    const double claimed_m = std::accumulate(view.error_m.begin(), view.error_m.end(), 0.0) / JOINT_COUNT;
    double bones_off_m = 0;
    for (const double each_m : misfit_m) bones_off_m += 2 * positive(each_m - claimed_m) / SPAN_COUNT;

    Witness witness{&view, record_m, std::max(head_off_m, bones_off_m), {}};
    const ByJoint<double> plausible = plausibility(view.joints, misfit_m, expected.head_left);
    for (int joint = 0; joint < JOINT_COUNT; ++joint)
        witness.error_m[joint] = std::hypot(view.error_m[joint], std::max(record_m, witness.caught_m)) / std::sqrt(plausible[joint]);
    return witness;
}

// The best view leads, and those that agree with it join in.
void merge_joint(int joint, std::vector<Witness>& witnesses, const Joints* last, Evidence& fused) {
    const auto doubt = [&](const Witness& each) {
        return each.error_m[joint] * (1 + (last ? length(each.view->joints[joint] - (*last)[joint]) / 0.2 : 0));
    };
    const Witness& leader = *std::min_element(witnesses.begin(), witnesses.end(), [&](auto& a, auto& b) { return doubt(a) < doubt(b); });
    const double leading_m = leader.error_m[joint];
    double total = 0, squares = 0, errors_m = 0;
    Vector places{};
    for (Witness& each : witnesses) {
        const double apart_m = length(each.view->joints[joint] - leader.view->joints[joint]), error_m = each.error_m[joint];
        each.outvoted_m += 2 * positive(apart_m - 1.5 * (each.view->error_m[joint] + leading_m)) / JOINT_COUNT;
        if (&each != &leader && !(apart_m < 0.06 + 2 * leading_m && error_m < 2.5 * leading_m)) continue;
        const double weight = std::pow(leading_m / error_m, 3);
        total += weight, squares += square(weight), errors_m += weight * error_m, places += weight * each.view->joints[joint];
        fused.states[joint] = std::max(fused.states[joint], each.view->states[joint]);
    }
    fused.joints[joint] = places / total;
    // Observers share the tracker's mistakes, so a second view helps less than an independent one would.
    fused.error_m[joint] = std::min(errors_m / total * std::sqrt(std::sqrt(squares) / total), NO_EVIDENCE_M);
}

}  // namespace

int best_view(const Sightings& views) {
    const auto merit = [](const Sighting& view) {
        const Vector left = view.joints[L_SHOULDER] - view.joints[R_SHOULDER], toward = view.camera - view.joints[TORSO];
        const double frontal = std::sin(std::atan2(toward.z, toward.x) - std::atan2(left.z, left.x));
        return std::count(view.states.begin(), view.states.end(), SEEN) + 0.4 * frontal;
    };
    return int(std::max_element(views.begin(), views.end(), [&](auto& a, auto& b) { return merit(a) < merit(b); }) - views.begin());
}

Evidence by_confidence(const Sightings& views) {
    Evidence fused;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        double total = 0, errors_m = 0;
        Vector places{};
        for (const Sighting& view : views) {
            const double weight = view.states[joint] == SEEN ? 0.7 : view.states[joint] == INFERRED ? 0.3 : 0;
            total += weight, errors_m += weight * view.error_m[joint], places += weight * view.joints[joint];
            fused.states[joint] = std::max(fused.states[joint], view.states[joint]);
        }
        if (total > 0) fused.joints[joint] = places / total, fused.error_m[joint] = errors_m / total;
    }
    return fused;
}

Evidence Agreement::fuse(const Sightings& views, const Expectation& expected) {
    std::vector<Witness> witnesses;
    for (const Sighting& view : views) witnesses.push_back(examine(view, records_m_.try_emplace(view.observer, NEWCOMER_M).first->second, expected));
    Evidence fused;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) merge_joint(joint, witnesses, expected.last_joints, fused);

    records_m_.clear();
    for (const Witness& each : witnesses) {
        const double change_m = std::max(each.caught_m, each.outvoted_m) - each.record_m;
        records_m_[each.view->observer] = each.record_m + (1 - std::exp(-expected.elapsed_s / (change_m > 0 ? RISE_S : FALL_S))) * change_m;
    }
    return fused;
}

Vector merged_foot(const Sightings& views, int side) {
    double total = 1e-9;
    Vector sum{};
    for (const Sighting& view : views) {
        const double confidence = length(view.feet_forward[side]), weight = confidence / (1.02 - std::min(confidence, 1.0));
        total += weight, sum += weight * view.feet_forward[side];
    }
    return sum / total;
}
