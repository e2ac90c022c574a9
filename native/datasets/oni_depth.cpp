#include "datasets/oni_depth.h"

namespace {

// A nibble is a delta of up to 6, or one of these.
enum Nibble { ZERO_DELTA = 6, PADDING = 13, REPEATS = 14, WIDE = 15 };
constexpr int ZERO_WIDE_DELTA = 192, IS_DELTA = 128;

}  // namespace

bool unpack_oni_depth(const std::uint8_t* bytes, std::size_t size, std::uint16_t* values, std::size_t count) {
    std::size_t read = 0, written = 0;
    const auto next_byte = [&]() -> int { return read++ < size ? bytes[read - 1] : 0; };
    int value = next_byte();
    const auto emit = [&](int next) {
        value = next & 0xFFFF;
        if (written++ < count) values[written - 1] = std::uint16_t(value);
    };
    emit(value | next_byte() << 8);
    while (read < size && written <= count) {
        const int code = next_byte(), high = code >> 4, low = code & 15;
        if (high == REPEATS) {
            for (int i = 0; i < 2 * low; ++i) emit(value);
            continue;
        }
        if (high != WIDE) emit(value + ZERO_DELTA - high);
        if (low == WIDE) {
            const int first = next_byte();
            emit(first & IS_DELTA ? value + ZERO_WIDE_DELTA - first : first << 8 | next_byte());
        } else if (low != PADDING) {
            emit(value + ZERO_DELTA - low);
        }
    }
    return read == size && written == count;
}
