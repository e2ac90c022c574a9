// The last step of decoding a 16-bit grey PNG: from its inflated, filtered rows to metres.
#pragma once

#include <cstdint>

#include "core/geometry.h"

// `rows` holds a filter byte and 2 * width bytes for each row. Returns false if a row names no known filter.
bool unfilter_depth(const std::uint8_t* rows, float metres_per_unit, Image<float> depth);
