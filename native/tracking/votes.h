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
    const auto drop_near = [&](Vector place, double reach_m) {
        votes.erase(std::remove_if(votes.begin(), votes.end(), [&](const Spot& vote) { return is_near(vote, place, reach_m); }), votes.end());
    };
    for (const Vector& place : taken) drop_near(place, 1.2 * CLUSTER_M);

    std::vector<Vector> middles;
    while (middles.size() < limit) {
        Spot best{{}, 0};
        for (const Spot& centre : votes) {
            double support_m2 = 0;
            for (const Spot& vote : votes) support_m2 += vote.area_m2 * is_near(vote, centre.place_world, CLUSTER_M);
            if (support_m2 > best.area_m2) best = {centre.place_world, support_m2};
        }
        if (best.area_m2 < MIN_AREA_M2) break;
        Vector sum{};
        for (const Spot& vote : votes) sum += vote.area_m2 * is_near(vote, best.place_world, CLUSTER_M) * vote.place_world;
        middles.push_back(sum / best.area_m2);
        drop_near(best.place_world, 1.4 * CLUSTER_M);
    }
    return middles;
}
