// From any measurements of one person to what the body model reads. Play and training both run this.
#pragma once

#include "body/bone_lengths.h"
#include "body/fusion_rules.h"
#include "body/latency_compensation.h"

Devices find_devices(const Measurements& measurements, double time_s);

// In the world, which has y up.
struct Fused {
    double elapsed_s, floor_m;
    Vector origin, origin_step;  // the head: by the headset, or else as it is seen
    Lengths lengths_m;
    Devices devices;
    std::optional<Measurement> lost_hands[2];  // where a device last had each, for a moment after
    Evidence seen;                             // by all but the devices
    Vector feet_forward[2], toward_cameras;
    double age_s;  // of the views
    bool has_upper_body;

    bool is_clearly_seen(int joint) const { return seen.states[joint] == SEEN && seen.error_m[joint] < 0.15; }
};

class Fusion {
public:
    // The bone lengths are estimated as it goes, unless they are known.
    explicit Fusion(FusionRule rule, const std::optional<Lengths>& known_m = {}) : rule_(rule), known_m_(known_m) {}

    // After a gap, in which the headset may have changed wearers.
    void restart();
    // For an episode of training, which may start in any pose: they stood this tall before.
    void assume_standing(double head_height_m);
    Fused fuse(double time_s, const Measurements& measurements, double floor_m);

private:
    void add_views(const Views& views, Fused& fused);
    void add_lost_hands(double time_s, Fused& fused);
    void update_lengths(Fused& fused);
    const Lengths& lengths_m() const { return known_m_ ? *known_m_ : bone_lengths_.lengths_m(); }

    FusionRule rule_;
    std::optional<Lengths> known_m_;
    LatencyCompensation latency_;
    AgreementFusion agreement_;
    BoneLengthEstimator bone_lengths_;
    std::optional<Measurement> last_hands_[2];
    std::optional<double> last_s_;
    Vector origin_{};
    double sized_floor_m_ = 0;
};
