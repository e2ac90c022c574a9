// The body model over time: each step fuses the measurements, and moves the last estimate on.
#pragma once

#include <memory>

#include "body/corrections.h"
#include "body/features.h"
#include "body/graph.h"

struct ModelStep {
    double time_s;
    Fused fused;
    Estimate estimate;
    humanoid::Each<Vector> turn_rates_rad_s;  // of the estimate's rotation vectors
};

class BodyModel {
public:
    BodyModel(std::shared_ptr<Graph> graph, Fusion fusion) : graph_(std::move(graph)), fusion_(std::move(fusion)) {}

    const std::optional<ModelStep>& last() const { return last_; }
    const ModelStep& step(double time_s, const Measurements& measurements, double floor_m);
    void restart();

private:
    std::shared_ptr<Graph> graph_;
    Fusion fusion_;
    FeatureHistory history_{};
    PlantedFeet planted_feet_;
    std::optional<ModelStep> last_;
};
