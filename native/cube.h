// The joint network's input: what lies in a box around a person, seen without perspective.
#pragma once

#include <cstdint>

#include "geometry.h"

// A cell is empty, hidden (out of the sensor's view, or behind something), or holds a depth from FIRST_DEPTH to 255.
constexpr std::uint8_t EMPTY = 0, HIDDEN = 1, FIRST_DEPTH = 2;

struct Cube {
    Rigid T_camera_cube;  // turned about y only
    float cell_m, half_depth_m;
};

struct Sensor {
    Rigid T_sensor_camera;
    Pinhole camera;
    int width, height;
};

// A row of pixels on its way into the cube.
struct CubeRow {
    const float *depths, *across, *ahead;  // the last two are what a metre of depth adds to the column and to z
    float down, first_column, first_row, centre_z, half_depth_m;
    int side, count;
};

// A point inside the cube.
struct Hit {
    int cell;
    float z;
};

void cut_cube(View<const float> view, const Cube& cube, const Sensor& sensor, Image<std::uint8_t> cells, bool simd);
