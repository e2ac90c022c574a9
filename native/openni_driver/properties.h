// What the virtual camera says of itself: a PS1080 sensor with a Kinect's optics, which is what NiTE expects.
#pragma once

#include "abi.h"

enum Property : int {
    HORIZONTAL_FOV = 1,
    VERTICAL_FOV = 2,
    VIDEO_MODE = 3,
    MAX_VALUE = 4,
    MIN_VALUE = 5,
    STRIDE = 6,
    MIRRORING = 7,
    GAIN = 0x10801003,
    CONST_SHIFT = 0x10801007,
    MAX_SHIFT = 0x10801009,
    PARAM_COEFF = 0x1080100A,
    SHIFT_SCALE = 0x1080100B,
    ZERO_PLANE_DISTANCE = 0x1080100C,
    ZERO_PLANE_PIXEL_SIZE = 0x1080100D,
    EMITTER_DCMOS_DISTANCE = 0x1080100E,
    S2D_TABLE = 0x10801010,
    D2S_TABLE = 0x10801011,
};

// With no `data`, it only says whether the property exists.
Status read_property(int id, const VideoMode& mode, int mirrored, void* data, int* size);
