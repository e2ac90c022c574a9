#include "body/model.h"

#include <cstring>
#include <stdexcept>

namespace {

// Its inputs are the row of features, and then its last estimate.
Estimate run(Graph& graph, const Fused& fused, Estimate estimate, FeatureHistory& history) {
    constexpr std::size_t ESTIMATE_SIZE = sizeof(Estimate) / sizeof(float);
    std::vector<float> row;
    row.reserve(2048);
    write_inputs(fused, estimate, history, row);
    row.resize(row.size() + ESTIMATE_SIZE);
    std::memcpy(&row[row.size() - ESTIMATE_SIZE], &estimate, sizeof estimate);
    const std::vector<float> outputs = graph.run(row);
    if (outputs.size() != ESTIMATE_SIZE) throw std::invalid_argument("the graph was exported for other outputs");
    std::memcpy(&estimate, outputs.data(), sizeof estimate);
    return estimate;
}

}  // namespace

const ModelStep& BodyModel::step(double time_s, const Measurements& measurements, double floor_m) {
    ModelStep next{time_s, fusion_.fuse(time_s, measurements, floor_m), last_ ? last_->estimate : Estimate{}, {}};
    if (last_) {
        follow_floor(floor_m - last_->fused.floor_m, next.fused, next.estimate, history_);
        planted_feet_.refine(next.fused, next.estimate);
    }
    // A longer time than the model knows takes several steps.
    const double elapsed_s = next.fused.elapsed_s, count = std::ceil(elapsed_s / LONGEST_STEP_S);
    next.fused.elapsed_s /= count;
    next.fused.origin_step = next.fused.origin_step / count;
    for (int k = 0; k < count; ++k) next.estimate = run(*graph_, next.fused, next.estimate, history_);
    for (int bone = 1; last_ && bone < humanoid::COUNT; ++bone)
        next.turn_rates_rad_s[bone] =
            (next.estimate.rotation_rad(bone) - last_->estimate.rotation_rad(bone)) / elapsed_s;
    return *(last_ = next);
}

void BodyModel::restart() {
    fusion_.restart();
    history_ = {};
    planted_feet_ = {};
    last_.reset();
}
