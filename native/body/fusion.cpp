#include "body/fusion.h"

namespace {

constexpr double FIRST_STEP_S = 1 / 30.0;
constexpr double FRESH_S = 0.03, LOST_HAND_KEPT_S = 1.0;
constexpr double NEW_FLOOR_M = 0.04;

// Its place in `Devices`, or -1 if it is no fresh measurement by a device.
int device_index(const Measurement& each, double time_s) {
    const bool is_device = each.source != Source::CAMERA && each.source != Source::BODY_TRACKING;
    if (!is_device || !each.position || time_s - each.time_s > FRESH_S) return -1;
    return each.joint == HEAD ? 0 : each.joint == L_HAND ? 1 : each.joint == R_HAND ? 2 : -1;
}

// A headset that tracks the body does not see the legs, and makes them up.
bool is_generated(const Measurement& each) { return each.source == Source::BODY_TRACKING && each.joint >= L_HIP; }

void add_to_view(Views& views, const Measurement& each, double time_s) {
    if (views.empty() || views.back().observer != each.observer) {
        View& view = views.emplace_back();
        view.observer = each.observer;
        view.camera = each.camera;
        view.age_s = positive(time_s - each.time_s);
    }
    View& view = views.back();
    view.set(each.joint, *each.position, each.position_covariance, each.state);
    if (each.rotation && each.joint >= L_FOOT) {
        const double confidence = std::exp(-each.rotation_covariance.variance_along(Y) / 2);
        view.feet_forward[each.joint - L_FOOT] = confidence * (*each.rotation * Z);
    }
}

// Weighted by their inverse covariances, since its error is independent of the cameras'.
void merge(Evidence& evidence, const Measurement& each) {
    const Covariance known = evidence.covariance(each.joint).inverse();
    const Covariance covariance = (known + each.position_covariance.inverse()).inverse();
    const Vector position = *each.position + covariance * (known * (evidence.joints[each.joint] - *each.position));
    evidence.set(each.joint, position, covariance, std::max(evidence.states[each.joint], each.state));
}

}  // namespace

Devices find_devices(const Measurements& measurements, double time_s) {
    Devices devices;
    for (const Measurement& each : measurements)
        if (const int index = device_index(each, time_s); index >= 0) devices.of[index] = each;
    return devices;
}

void Fusion::restart() {
    last_s_.reset();
    latency_ = {};
    last_hands_[0] = last_hands_[1] = std::nullopt;
    bone_lengths_.inflate_uncertainty();
}

void Fusion::assume_standing(double head_height_m) { bone_lengths_.update({}, head_height_m, FIRST_STEP_S); }

Fused Fusion::fuse(double time_s, const Measurements& measurements, double floor_m) {
    Fused fused{last_s_ ? time_s - *last_s_ : FIRST_STEP_S, floor_m};
    fused.devices = find_devices(measurements, time_s);
    const std::optional<Measurement>& head = fused.devices.head();
    latency_.advance(time_s, head ? head->position : std::nullopt);

    Views views;
    for (const Measurement& each : measurements)
        if (each.source == Source::CAMERA) add_to_view(views, latency_.at_present(each), time_s);
    add_views(views, fused);
    for (const Measurement& each : measurements) {
        if (each.source == Source::CAMERA || !each.position || is_generated(each)) continue;
        if (device_index(each, time_s) < 0) merge(fused.seen, latency_.at_present(each));
        fused.has_upper_body |= each.source == Source::BODY_TRACKING;
    }
    add_lost_hands(time_s, fused);

    const Vector seen_head = fused.seen.error_m[HEAD] < NO_EVIDENCE_M ? fused.seen.joints[HEAD] : origin_;
    fused.origin = head ? *head->position : seen_head;
    fused.origin_step = last_s_ ? fused.origin - origin_ : Vector{};
    origin_ = fused.origin;
    last_s_ = time_s;
    update_lengths(fused);
    return fused;
}

void Fusion::add_views(const Views& views, Fused& fused) {
    if (views.empty()) return;
    bone_lengths_.check_scale(views, fused.elapsed_s);
    if (rule_ == FusionRule::BEST_VIEW)
        fused.seen = best_view(views);
    else if (rule_ == FusionRule::CONFIDENCE)
        fused.seen = fuse_by_confidence(views);
    else
        fused.seen = agreement_.fuse(views, {fused.devices, lengths_m(), fused.elapsed_s});
    for (const int side : {0, 1}) fused.feet_forward[side] = fuse_foot_direction(views, side);
    for (const View& view : views) {
        fused.toward_cameras += unit(view.camera - view.joints[HEAD], {}) / double(views.size());
        fused.age_s += view.age_s / views.size();
    }
}

// Tracked hands drop out many times a second, mostly for a few frames. The last measurement is then a late one.
void Fusion::add_lost_hands(double time_s, Fused& fused) {
    for (const int side : {0, 1}) {
        std::optional<Measurement>& last = last_hands_[side];
        if (fused.devices.hand(side)) {
            last = fused.devices.hand(side);
            last->state = INFERRED;
        } else if (last && time_s - last->time_s < LOST_HAND_KEPT_S) {
            fused.lost_hands[side] = latency_.at_present(*last);
            merge(fused.seen, *fused.lost_hands[side]);
        }
    }
}

void Fusion::update_lengths(Fused& fused) {
    if (std::abs(fused.floor_m - sized_floor_m_) > NEW_FLOOR_M) {  // their head's height was taken from a wrong one
        sized_floor_m_ = fused.floor_m;
        bone_lengths_.reset_height();
    }
    Evidence best = fused.seen;
    for (const std::optional<Measurement>& device : fused.devices.of)
        if (device) best.set(device->joint, *device->position, device->position_covariance, SEEN);
    bone_lengths_.update(best, fused.origin.y - fused.floor_m, fused.elapsed_s);
    fused.lengths_m = lengths_m();
}
