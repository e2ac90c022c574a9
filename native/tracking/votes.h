// Where the finder's votes gather.
#pragma once

#include <vector>

#include "spot.h"

// The middles of the clusters with most area, the largest first, and none near a place that is taken.
inline std::vector<Vector> clusters_of(std::vector<Spot> votes, const std::vector<Vector>& taken, std::size_t limit) {
    constexpr double CLUSTER_M = 0.3, MIN_AREA_M2 = 0.03;
    const auto is_near = [](const Spot& vote, Vector place, double reach_m) {
        return dot(vote.place_world - place, vote.place_world - place) < square(reach_m);
    };
    for (const Vector& place : taken)
        votes.erase(std::remove_if(votes.begin(), votes.end(), [&](const Spot& vote) { return is_near(vote, place, 1.2 * CLUSTER_M); }), votes.end());

    std::vector<double> support_m2(votes.size());
    const auto lend = [&](const Spot& vote, double area_m2) {
        for (std::size_t k = 0; k < votes.size(); ++k) support_m2[k] += area_m2 * is_near(vote, votes[k].place_world, CLUSTER_M);
    };
    for (const Spot& vote : votes) lend(vote, vote.area_m2);

    std::vector<Vector> middles;
    while (middles.size() < limit && !votes.empty()) {
        const std::size_t best = std::max_element(support_m2.begin(), support_m2.end()) - support_m2.begin();
        if (support_m2[best] < MIN_AREA_M2) break;
        const Vector centre = votes[best].place_world;
        Vector sum{};
        for (const Spot& vote : votes) sum += vote.area_m2 * is_near(vote, centre, CLUSTER_M) * vote.place_world;
        middles.push_back(sum / support_m2[best]);
        for (std::size_t k = 0; k < votes.size(); ++k)
            if (votes[k].area_m2 > 0 && is_near(votes[k], centre, 1.4 * CLUSTER_M)) {
                lend(votes[k], -votes[k].area_m2);
                votes[k].area_m2 = 0, support_m2[k] = -INFINITY;
            }
    }
    return middles;
}
