#include "body/episode.h"

std::vector<ModelStep> Episode::play(std::shared_ptr<Graph> graph, FusionRule rule, const Lengths& lengths_m,
                                     const double* floors_m, bool backward) const {
    BodyModel model(std::move(graph), Fusion(rule, lengths_m));
    std::vector<ModelStep> steps(frames.size());
    for (std::size_t k = 0; k < frames.size(); ++k) {
        const std::size_t frame = backward ? frames.size() - 1 - k : k;
        Measurements measurements = frames[frame];
        for (Measurement& each : measurements) each.time_s += k * step_s - frame * step_s;
        steps[frame] = model.step(k * step_s, measurements, floors_m[frame]);
    }
    return steps;
}
