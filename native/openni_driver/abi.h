// The binary interface between OpenNI 2.2 and a driver, declared here so that building needs no SDK.
#pragma once

#include <cstdint>

#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#define CALLED_BACK __stdcall
#else
#define EXPORT extern "C" __attribute__((visibility("default")))
#define CALLED_BACK
#endif

enum Status : int { OK = 0, FAILED = 1, NOT_SUPPORTED = 3, BAD_PARAMETER = 4 };
constexpr int DEPTH_SENSOR = 3, DEPTH_1_MM = 100;

struct VideoMode {
    int pixel_format, width, height, fps;
};

struct SensorInfo {
    int sensor_type, mode_count;
    VideoMode* modes;
};

struct DeviceInfo {
    char uri[256], vendor[256], name[256];
    std::uint16_t usb_vendor, usb_product;
};

struct Frame {
    int data_size;
    void* data;
    int sensor_type;
    std::uint64_t timestamp_us;
    int index, width, height;
    VideoMode mode;
    int cropped, crop_x, crop_y, stride;
};

struct StreamServices {
    void* self;
    int(CALLED_BACK* default_frame_size)(void*);
    Frame*(CALLED_BACK* acquire_frame)(void*);
    void(CALLED_BACK* keep_frame)(void*, Frame*);
    void(CALLED_BACK* release_frame)(void*, Frame*);
};

using DeviceCallback = void(CALLED_BACK*)(const DeviceInfo*, void* cookie);
using FrameCallback = void(CALLED_BACK*)(void* stream, Frame*, void* cookie);
