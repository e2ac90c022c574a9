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
    const auto give = [&](const auto& value) {
        if (!data) return OK;
        if (*size < int(sizeof value)) return BAD_PARAMETER;
        std::memcpy(data, &value, *size = sizeof value);
        return OK;
    };
    // The real driver gives these in whichever width is asked for.
    const auto give_count = [&](int value) { return data && *size == 4 ? give(value) : give(std::uint64_t(value)); };
    const auto field_of_view = [](double pixels) { return float(2 * std::atan(pixels * PLANE_PIXEL_SIZE / PLANE_DISTANCE)); };

    switch (id) {
        case HORIZONTAL_FOV: return give(field_of_view(640));
        case VERTICAL_FOV: return give(field_of_view(480));
        case VIDEO_MODE: return give(mode);
        case MAX_VALUE: return give(MAX_MM);
        case MIN_VALUE: return give(0);
        case STRIDE: return give(2 * mode.width);
        case MIRRORING: return give(mirrored);
        case GAIN: return give_count(42);
        case CONST_SHIFT: return give_count(200);
        case MAX_SHIFT: return give_count(2047);
        case PARAM_COEFF: return give_count(4);
        case SHIFT_SCALE: return give_count(10);
        case ZERO_PLANE_DISTANCE: return give_count(int(PLANE_DISTANCE));
        case ZERO_PLANE_PIXEL_SIZE: return give(PLANE_PIXEL_SIZE);
        case EMITTER_DCMOS_DISTANCE: return give(7.5);
        case S2D_TABLE: return give(tables.shift_to_mm);
        case D2S_TABLE: return give(tables.mm_to_shift);
        default: return NOT_SUPPORTED;
    }
}
