#include "oni_depth.h"

namespace {

// Half a byte is a step of up to 6, or one of these.
enum Nibble { NO_STEP = 6, PADDING = 13, REPEATS = 14, WIDE = 15 };
constexpr int NO_WIDE_STEP = 192, IS_STEP = 128;

}  // namespace

bool unpack_oni_depth(const std::uint8_t* bytes, std::size_t size, std::uint16_t* values, std::size_t count) {
    std::size_t read = 0, written = 0;
    const auto take = [&]() -> int { return read++ < size ? bytes[read - 1] : 0; };
    int value = take();
    const auto give = [&](int next) {
        value = next & 0xFFFF;
        if (written++ < count) values[written - 1] = std::uint16_t(value);
    };
    give(value | take() << 8);
    while (read < size && written <= count) {
        const int code = take(), high = code >> 4, low = code & 15;
        if (high == REPEATS) {
            for (int i = 0; i < 2 * low; ++i) give(value);
            continue;
        }
        if (high != WIDE) give(value + NO_STEP - high);
        if (low == WIDE) {
            const int first = take();
            give(first & IS_STEP ? value + NO_WIDE_STEP - first : first << 8 | take());
        } else if (low != PADDING) {
            give(value + NO_STEP - low);
        }
    }
    return read == size && written == count;
}
