// The joint network's input: an orthographic crop of the depth in a box around a person.
#pragma once

#include <cstdint>

#include "core/geometry.h"

// A cell is empty, hidden (out of the sensor's view, or behind something), or holds a depth from FIRST_DEPTH to 255.
constexpr std::uint8_t EMPTY = 0, HIDDEN = 1, FIRST_DEPTH = 2;

struct Crop {
    Rigid T_camera_crop;  // rotated about y only
    float cell_m, half_depth_m;
};

struct Sensor {
    Rigid T_sensor_camera;
    Pinhole camera;
    int width, height;
};

// A row of pixels to be binned into the crop.
struct CropRow {
    const float *depths, *across, *ahead;  // the last two are what a metre of depth adds to the column and to z
    float down, first_column, first_row, centre_z, half_depth_m;
    int side, count;
};

// A point inside the crop.
struct Hit {
    int cell;
    float z;
};

void extract_crop(View<const float> view, const Crop& crop, const Sensor& sensor, Image<std::uint8_t> cells, bool simd);
