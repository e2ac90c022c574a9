// The "16z" code in which .oni files hold depth: each value as a delta from the one before.
#pragma once

#include <cstddef>
#include <cstdint>

// Returns false unless the bytes hold exactly `count` values.
bool unpack_oni_depth(const std::uint8_t* bytes, std::size_t size, std::uint16_t* values, std::size_t count);
