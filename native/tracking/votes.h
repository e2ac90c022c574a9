// Greedy clustering of the detector's votes.
#pragma once

#include <vector>

#include "tracking/surfel.h"

// The centroids of the clusters with most area, the largest first, and none near a position that is taken.
inline std::vector<Vector> cluster_votes(std::vector<Surfel> votes, const std::vector<Vector>& taken,
                                         std::size_t limit) {
    constexpr double CLUSTER_M = 0.3, MIN_AREA_M2 = 0.03;
    const auto is_near = [](const Surfel& vote, Vector position, double radius_m) {
        return dot(vote.position_world - position, vote.position_world - position) < square(radius_m);
    };
    for (const Vector& position : taken)
        votes.erase(std::remove_if(votes.begin(), votes.end(),
                                   [&](const Surfel& vote) { return is_near(vote, position, 1.2 * CLUSTER_M); }),
                    votes.end());

    std::vector<double> support_m2(votes.size());
    const auto add_support = [&](const Surfel& vote, double area_m2) {
        for (std::size_t k = 0; k < votes.size(); ++k)
            support_m2[k] += area_m2 * is_near(vote, votes[k].position_world, CLUSTER_M);
    };
    for (const Surfel& vote : votes) add_support(vote, vote.area_m2);

    std::vector<Vector> centroids;
    while (centroids.size() < limit && !votes.empty()) {
        const std::size_t best = std::max_element(support_m2.begin(), support_m2.end()) - support_m2.begin();
        if (support_m2[best] < MIN_AREA_M2) break;
        const Vector centre = votes[best].position_world;
        Vector sum{};
        for (const Surfel& vote : votes) sum += vote.area_m2 * is_near(vote, centre, CLUSTER_M) * vote.position_world;
        centroids.push_back(sum / support_m2[best]);
        for (std::size_t k = 0; k < votes.size(); ++k)
            if (votes[k].area_m2 > 0 && is_near(votes[k], centre, 1.4 * CLUSTER_M)) {
                add_support(votes[k], -votes[k].area_m2);
                votes[k].area_m2 = 0, support_m2[k] = -INFINITY;
            }
    }
    return centroids;
}
