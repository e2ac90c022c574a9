#include "properties.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

namespace {

constexpr double PLANE_DISTANCE = 120, PLANE_PIXEL_SIZE = 0.1052;
constexpr int MAX_MM = 10000, LAST_SHIFT = 1052;

struct Tables {
    std::array<std::uint16_t, 2048> shift_to_mm{};
    std::array<std::uint16_t, MAX_MM + 1> mm_to_shift{};

    Tables() {
        for (int shift = 1; shift <= LAST_SHIFT; ++shift) {
            shift_to_mm[shift] = std::uint16_t(342205 / (1086.671 - shift));
            std::fill(mm_to_shift.begin() + shift_to_mm[shift], mm_to_shift.end(), std::uint16_t(shift));
        }
    }
};

}  // namespace

Status read_property(int id, const VideoMode& mode, int mirrored, void* data, int* size) {
    static const Tables tables;
    const auto reply = [&](const auto& value) {
        if (!data) return OK;
        if (*size < int(sizeof value)) return BAD_PARAMETER;
        std::memcpy(data, &value, *size = sizeof value);
        return OK;
    };
    // The real driver gives these in whichever width is asked for.
    const auto reply_integer = [&](int value) { return data && *size == 4 ? reply(value) : reply(std::uint64_t(value)); };
    const auto field_of_view = [](double pixels) { return float(2 * std::atan(pixels * PLANE_PIXEL_SIZE / PLANE_DISTANCE)); };

    switch (id) {
        case HORIZONTAL_FOV: return reply(field_of_view(640));
        case VERTICAL_FOV: return reply(field_of_view(480));
        case VIDEO_MODE: return reply(mode);
        case MAX_VALUE: return reply(MAX_MM);
        case MIN_VALUE: return reply(0);
        case STRIDE: return reply(2 * mode.width);
        case MIRRORING: return reply(mirrored);
        case GAIN: return reply_integer(42);
        case CONST_SHIFT: return reply_integer(200);
        case MAX_SHIFT: return reply_integer(2047);
        case PARAM_COEFF: return reply_integer(4);
        case SHIFT_SCALE: return reply_integer(10);
        case ZERO_PLANE_DISTANCE: return reply_integer(int(PLANE_DISTANCE));
        case ZERO_PLANE_PIXEL_SIZE: return reply(PLANE_PIXEL_SIZE);
        case EMITTER_DCMOS_DISTANCE: return reply(7.5);
        case S2D_TABLE: return reply(tables.shift_to_mm);
        case D2S_TABLE: return reply(tables.mm_to_shift);
        default: return NOT_SUPPORTED;
    }
}
