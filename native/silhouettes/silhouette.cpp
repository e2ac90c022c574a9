#include "silhouettes/silhouette.h"

#include <algorithm>
#include <cmath>

namespace {

// A shift is penalised, or the cameras would each put the body somewhere else.
constexpr float SHIFT_COST = 0.02f;

// Written out, so that it is vectorised on processors without an instruction for it.
inline int count_both(const std::uint64_t* a, const std::uint64_t* b, int left, int right) {
    std::uint64_t total = 0;
    for (int v = 0; v < WINDOW; ++v) {
        std::uint64_t x = (a[v] << left >> right) & b[v];
        x -= x >> 1 & 0x5555555555555555;
        x = (x & 0x3333333333333333) + (x >> 2 & 0x3333333333333333);
        x = (x + (x >> 4)) & 0x0F0F0F0F0F0F0F0F;
        total += (x + (x >> 8)) & 0x00FF00FF00FF00FF;
    }
    return int(total * 0x0001000100010001 >> 48);
}

void draw_disc(float x, float y, float radius, std::uint64_t* rows) {
    for (int v = std::max(int(y - radius + 1), 0); v <= std::min(int(y + radius), WINDOW - 1); ++v) {
        const float half = std::sqrt(std::max(radius * radius - (v - y) * (v - y), 0.f));
        const int first = std::max(int(x - half + 1), 0), last = std::min(int(x + half + 1) - 1, WINDOW - 1);
        if (first <= last) rows[v] |= ~std::uint64_t(0) >> (WINDOW - 1 - (last - first)) << first;
    }
}

}  // namespace

float score_silhouette(const Point* points, const Capsules& capsules, const Rigid& projection,
                       const std::uint64_t* foreground, const std::uint64_t* visible) {
    const auto& m = projection.m;
    const float across[3] = {m[0][1] * m[2][2] - m[0][2] * m[2][1], m[0][2] * m[2][0] - m[0][0] * m[2][2],
                             m[0][0] * m[2][1] - m[0][1] * m[2][0]};
    const float focal = std::sqrt(across[0] * across[0] + across[1] * across[1] + across[2] * across[2]);
    std::uint64_t padded[WINDOW + 2] = {}, *body = padded + 1;
    for (int k = 0; k < capsules.count; ++k) {
        const Point a = projection * points[capsules.ends[2 * k]], b = projection * points[capsules.ends[2 * k + 1]];
        const float x = a.x / a.z, y = a.y / a.z, dx = b.x / b.z - x, dy = b.y / b.z - y;
        const float radius = std::min(2 * focal * capsules.radii_m[k] / (a.z + b.z), float(WINDOW));
        const float span = std::sqrt(dx * dx + dy * dy);
        if (!(a.z > NEAR_M && b.z > NEAR_M && radius > 0 && std::abs(x) + std::abs(y) + span < 8 * WINDOW)) continue;
        const int steps = int(span / std::max(0.8f * radius, 0.8f)) + 1;
        for (int i = 0; i <= steps; ++i) draw_disc(x + dx * i / steps, y + dy * i / steps, radius, body);
    }

    const float inside = float(count_both(body, visible, 0, 0)), all = float(count_both(foreground, foreground, 0, 0));
    if (inside < 1 || all < 1) return 0;
    // "Outside" is a surround as large as the person, so that a missed limb costs as much as an invented one.
    const auto score = [&](int both) { return both / inside - (all - both) / all; };
    const int shifted = std::max({count_both(body, foreground, 1, 0), count_both(body, foreground, 0, 1),
                                  count_both(body - 1, foreground, 0, 0), count_both(body + 1, foreground, 0, 0)});
    return std::max(score(count_both(body, foreground, 0, 0)), score(shifted) - SHIFT_COST);
}
