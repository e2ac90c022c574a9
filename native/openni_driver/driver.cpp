// An OpenNI2 driver with one virtual depth camera, whose frames come from the process that loaded it.
// hmdmocap/system/virtual_camera.py is its other half.
#include <algorithm>
#include <cstring>
#include <list>
#include <mutex>

#include "abi.h"
#include "properties.h"

namespace {

struct Stream {
    int mirrored;
    bool running = false;
    StreamServices* services = nullptr;
    FrameCallback on_frame = nullptr;
    void* cookie = nullptr;
    int frames = 0;
};

// NiTE looks at the name, and accepts this one.
const DeviceInfo INFO{"hmdmocap://virtual", "hmdmocap", "Kinect", 0, 0};

struct {
    std::recursive_mutex mutex;  // a frame's listeners may call back into the driver
    DeviceCallback connected = nullptr, disconnected = nullptr;
    void* cookie = nullptr;
    bool plugged = false;
    int starts_mirrored = 0;
    VideoMode mode{DEPTH_1_MM, 320, 240, 30};
    SensorInfo sensor{DEPTH_SENSOR, 1, &mode};
    std::list<Stream> streams;
} camera;

using Lock = std::lock_guard<std::recursive_mutex>;

}  // namespace

EXPORT int hmdmocap_plug(int width, int height, int fps, int starts_mirrored) {
    {
        const Lock lock(camera.mutex);
        if (!camera.connected || camera.plugged) return FAILED;
        camera.mode = {DEPTH_1_MM, width, height, fps};
        camera.plugged = true, camera.starts_mirrored = starts_mirrored;
    }
    camera.connected(&INFO, camera.cookie);
    return OK;
}

EXPORT void hmdmocap_unplug() {
    {
        const Lock lock(camera.mutex);
        if (!camera.plugged) return;
        camera.plugged = false;
        for (Stream& stream : camera.streams) stream.running = false;
    }
    if (camera.disconnected) camera.disconnected(&INFO, camera.cookie);
}

// Returns how many streams took the frame.
EXPORT int hmdmocap_push(const std::uint16_t* depth_mm, std::uint64_t timestamp_us) {
    const Lock lock(camera.mutex);
    const int width = camera.mode.width, height = camera.mode.height;
    int taken = 0;
    for (Stream& stream : camera.streams) {
        Frame* frame = stream.running && stream.on_frame ? stream.services->acquire_frame(stream.services->self) : nullptr;
        if (!frame) continue;
        auto* pixels = static_cast<std::uint16_t*>(frame->data);
        *frame = {2 * width * height, pixels, DEPTH_SENSOR, timestamp_us, ++stream.frames, width, height, camera.mode, 0, 0, 0, 2 * width};
        std::copy_n(depth_mm, width * height, pixels);
        for (int row = 0; stream.mirrored && row < height; ++row) std::reverse(pixels + row * width, pixels + (row + 1) * width);
        stream.on_frame(&stream, frame, stream.cookie);
        stream.services->release_frame(stream.services->self, frame);
        ++taken;
    }
    return taken;
}

// OpenNI skips a driver that lacks any of the 33 functions below.

EXPORT void oniDriverCreate(void*) {}
EXPORT void oniDriverDestroy() {
    const Lock lock(camera.mutex);
    camera.connected = camera.disconnected = nullptr, camera.plugged = false;
    camera.streams.clear();
}
EXPORT Status oniDriverInitialize(DeviceCallback connected, DeviceCallback disconnected, void*, void* cookie) {
    camera.connected = connected, camera.disconnected = disconnected, camera.cookie = cookie;
    return OK;
}
EXPORT Status oniDriverTryDevice(const char*) { return FAILED; }
EXPORT void* oniDriverEnableFrameSync(void**, int) { return nullptr; }
EXPORT void oniDriverDisableFrameSync(void*) {}

EXPORT void* oniDriverDeviceOpen(const char* uri, const char*) {
    return camera.plugged && std::strcmp(uri, INFO.uri) == 0 ? &camera : nullptr;
}
EXPORT void oniDriverDeviceClose(void*) {}
EXPORT Status oniDriverDeviceGetSensorInfoList(void*, SensorInfo** sensors, int* count) {
    *sensors = &camera.sensor, *count = 1;
    return OK;
}
EXPORT Stream* oniDriverDeviceCreateStream(void*, int sensor_type) {
    const Lock lock(camera.mutex);
    return sensor_type == DEPTH_SENSOR ? &camera.streams.emplace_back(Stream{camera.starts_mirrored}) : nullptr;
}
EXPORT void oniDriverDeviceDestroyStream(void*, Stream* stream) {
    const Lock lock(camera.mutex);
    camera.streams.remove_if([&](const Stream& each) { return &each == stream; });
}
EXPORT Status oniDriverDeviceSetProperty(void*, int, const void*, int) { return NOT_SUPPORTED; }
EXPORT Status oniDriverDeviceGetProperty(void*, int, void*, int*) { return NOT_SUPPORTED; }
EXPORT int oniDriverDeviceIsPropertySupported(void*, int) { return false; }
EXPORT void oniDriverDeviceSetPropertyChangedCallback(void*, void*, void*) {}
EXPORT void oniDriverDeviceNotifyAllProperties(void*) {}
EXPORT Status oniDriverDeviceInvoke(void*, int, void*, int) { return NOT_SUPPORTED; }
EXPORT int oniDriverDeviceIsCommandSupported(void*, int) { return false; }
EXPORT Status oniDriverDeviceTryManualTrigger(void*) { return OK; }
EXPORT int oniDriverDeviceIsImageRegistrationModeSupported(void*, int mode) { return mode == 0; }

EXPORT void oniDriverStreamSetServices(Stream* stream, StreamServices* services) { stream->services = services; }
EXPORT Status oniDriverStreamSetProperty(Stream* stream, int id, const void* data, int size) {
    const Lock lock(camera.mutex);
    if (id == MIRRORING && size == sizeof(int)) {
        std::memcpy(&stream->mirrored, data, size);
        return OK;
    }
    return id == VIDEO_MODE && size == sizeof(VideoMode) && std::memcmp(data, &camera.mode, size) == 0 ? OK : NOT_SUPPORTED;
}
EXPORT Status oniDriverStreamGetProperty(Stream* stream, int id, void* data, int* size) {
    return read_property(id, camera.mode, stream->mirrored, data, size);
}
EXPORT int oniDriverStreamIsPropertySupported(Stream*, int id) { return read_property(id, camera.mode, 0, nullptr, nullptr) == OK; }
EXPORT void oniDriverStreamSetPropertyChangedCallback(Stream*, void*, void*) {}
EXPORT void oniDriverStreamNotifyAllProperties(Stream*) {}
EXPORT Status oniDriverStreamInvoke(Stream*, int, void*, int) { return NOT_SUPPORTED; }
EXPORT int oniDriverStreamIsCommandSupported(Stream*, int) { return false; }
EXPORT Status oniDriverStreamStart(Stream* stream) {
    const Lock lock(camera.mutex);
    stream->running = camera.plugged;
    return camera.plugged ? OK : FAILED;
}
EXPORT void oniDriverStreamStop(Stream* stream) {
    const Lock lock(camera.mutex);
    stream->running = false;
}
EXPORT int oniDriverStreamGetRequiredFrameSize(Stream*) { return 2 * camera.mode.width * camera.mode.height; }
EXPORT void oniDriverStreamSetNewFrameCallback(Stream* stream, FrameCallback on_frame, void* cookie) {
    const Lock lock(camera.mutex);
    stream->on_frame = on_frame, stream->cookie = cookie;
}
EXPORT Status oniDriverStreamConvertDepthToColorCoordinates(Stream*, Stream*, int, int, std::uint16_t, int*, int*) {
    return NOT_SUPPORTED;
}
