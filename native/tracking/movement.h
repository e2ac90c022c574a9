// What has moved, whatever the camera did: surfaces that now lie where it looked straight through a moment ago.
#pragma once

#include <vector>

#include "shot.h"
#include "spot.h"

// `turn_rad` is how far the real camera has turned between the two.
std::vector<Spot> moved_since(const Shot& earlier, const Shot& now, double turn_rad);
