#include "body/fusion_rules.h"

#include <numeric>

#include "body/plausibility.h"

namespace {

constexpr double INITIAL_BIAS_M = 0.03, RISE_S = 0.05, FALL_S = 0.7;

struct WeightedView {
    const View* view;
    double bias_m;
    double excess_error_m;  // by how much its error now exceeds what it reports
    ByJoint<double> error_m;
    double disagreement_m = 0;
};

// Wherever it can be checked, a consistent view is no further off than about twice the error that it reports.
double excess_m(const View& view, const std::optional<Measurement>& device) {
    if (!device) return 0;
    return positive(length(view.joints[device->joint] - *device->position) - 2 * view.error_m[device->joint]);
}

double hands_excess_m(const View& view, const Devices& devices) {
    return (excess_m(view, devices.hand(0)) + excess_m(view, devices.hand(1))) / 2;
}

// Hands are often seen wrongly, so they count against a view only by what they exceed `least_hands_excess_m`.
WeightedView weight_view(const View& view, double bias_m, double least_hands_excess_m, const FusionPrior& prior) {
    BySpan spans_m;
    for (int k = 0; k < SPAN_COUNT; ++k) spans_m[k] = SPANS[k].expected_m(prior.lengths_m);
    const BySpan residuals_m = bone_residuals_m(view.joints, spans_m);
    const std::optional<Measurement>& head = prior.devices.head();
    const Vector head_left = head && head->rotation ? *head->rotation * X : Vector{};
    const double reported_m = std::accumulate(view.error_m.begin(), view.error_m.end(), 0.0) / JOINT_COUNT;
    double bones_excess_m = 0;
    for (const double each_m : residuals_m) bones_excess_m += 2 * positive(each_m - reported_m) / SPAN_COUNT;

    const double by_hands_m = hands_excess_m(view, prior.devices) - least_hands_excess_m;
    WeightedView weighted{&view, bias_m, std::max({excess_m(view, head), by_hands_m, bones_excess_m}), {}};
    const ByJoint<double> plausible = plausibility(view.joints, residuals_m, head_left);
    const double added_m = std::max(bias_m, weighted.excess_error_m);
    for (int joint = 0; joint < JOINT_COUNT; ++joint)
        weighted.error_m[joint] = std::sqrt((square(view.error_m[joint]) + square(added_m)) / plausible[joint]);
    return weighted;
}

// A weighted mean of the best view and the inliers around it.
void fuse_joint(int joint, std::vector<WeightedView>& weighted_views, const std::optional<Joints>& last,
                Evidence& fused) {
    const auto cost = [&](const WeightedView& each) {
        return each.error_m[joint] * (1 + (last ? length(each.view->joints[joint] - (*last)[joint]) / 0.2 : 0));
    };
    const WeightedView& best = *std::min_element(weighted_views.begin(), weighted_views.end(),
                                                 [&](auto& a, auto& b) { return cost(a) < cost(b); });
    const double best_error_m = best.error_m[joint];
    double total = 0, squares = 0, errors_m = 0;
    Covariance information{};
    Vector weighted_offsets{};
    for (WeightedView& each : weighted_views) {
        const double distance_m = length(each.view->joints[joint] - best.view->joints[joint]),
                     error_m = each.error_m[joint];
        each.disagreement_m +=
            2 * positive(distance_m - 1.5 * (each.view->error_m[joint] + best_error_m)) / JOINT_COUNT;
        if (&each != &best && !(distance_m < 0.06 + 2 * best_error_m && error_m < 2.5 * best_error_m)) continue;
        const double weight = square(best_error_m / error_m) * best_error_m / error_m;
        total += weight;
        squares += square(weight);
        errors_m += weight * error_m;
        const Covariance own_information = weight * each.view->shapes[joint].inverse();
        information = information + own_information;
        weighted_offsets += own_information * (each.view->joints[joint] - best.view->joints[joint]);
        fused.states[joint] = std::max(fused.states[joint], each.view->states[joint]);
    }
    const Covariance shape = information.inverse();
    fused.joints[joint] = best.view->joints[joint] + shape * weighted_offsets;
    fused.shapes[joint] = 1 / square(shape.sigma()) * shape;
    // The observers' errors are correlated, so a second view helps less than an independent one would.
    fused.error_m[joint] = std::min(errors_m / total * std::sqrt(std::sqrt(squares) / total), NO_EVIDENCE_M);
}

}  // namespace

const View& best_view(const Views& views) {
    const auto score = [](const View& view) {
        const Vector left = view.joints[L_SHOULDER] - view.joints[R_SHOULDER],
                     toward = view.camera - view.joints[TORSO];
        const double frontal = std::sin(std::atan2(toward.z, toward.x) - std::atan2(left.z, left.x));
        return std::count(view.states.begin(), view.states.end(), SEEN) + 0.4 * frontal;
    };
    return *std::max_element(views.begin(), views.end(), [&](auto& a, auto& b) { return score(a) < score(b); });
}

Evidence fuse_by_confidence(const Views& views) {
    Evidence fused;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        double total = 0, errors_m = 0;
        Vector positions{};
        for (const View& view : views) {
            const double weight = view.states[joint] == SEEN ? 0.7 : view.states[joint] == INFERRED ? 0.3 : 0;
            total += weight, errors_m += weight * view.error_m[joint], positions += weight * view.joints[joint];
            fused.states[joint] = std::max(fused.states[joint], view.states[joint]);
        }
        if (total > 0) fused.joints[joint] = positions / total, fused.error_m[joint] = errors_m / total;
    }
    return fused;
}

Evidence AgreementFusion::fuse(const Views& views, const FusionPrior& prior) {
    std::vector<WeightedView> weighted_views;
    double least_hands_excess_m = NO_EVIDENCE_M;
    for (const View& view : views)
        least_hands_excess_m = std::min(least_hands_excess_m, hands_excess_m(view, prior.devices));
    for (const View& view : views) {
        const double bias_m = biases_m_.try_emplace(view.observer, INITIAL_BIAS_M).first->second;
        weighted_views.push_back(weight_view(view, bias_m, least_hands_excess_m, prior));
    }
    Evidence fused;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) fuse_joint(joint, weighted_views, last_joints_, fused);
    last_joints_ = fused.joints;

    biases_m_.clear();
    for (const WeightedView& each : weighted_views) {
        const double change_m = std::max(each.excess_error_m, each.disagreement_m) - each.bias_m;
        biases_m_[each.view->observer] =
            each.bias_m + (1 - std::exp(-prior.elapsed_s / (change_m > 0 ? RISE_S : FALL_S))) * change_m;
    }
    return fused;
}

Vector fuse_foot_direction(const Views& views, int side) {
    double total = 1e-9;
    Vector sum{};
    for (const View& view : views) {
        const double confidence = length(view.feet_forward[side]),
                     weight = confidence / (1.02 - std::min(confidence, 1.0));
        total += weight, sum += weight * view.feet_forward[side];
    }
    return sum / total;
}
