// What OpenVR's loader asks of a runtime. steamvr.py has the rest.
#include <cstdlib>
#include <cstring>
#ifdef _WIN32
#include <windows.h>
static long long setting(const char* name) {  // this library's own copy of the environment would be old
    char text[32] = "";
    GetEnvironmentVariableA(name, text, sizeof text);
    return std::atoll(text);
}
#else
static long long setting(const char* name) { return std::atoll(std::getenv(name)); }
#endif
struct Core {
    virtual int Init(int type, const char*) { return type == 3 ? setting("STAND_IN_VR_ERROR") : 1; }
    virtual void Cleanup() {}
    virtual int IsInterfaceVersionValid(const char*) { return 0; }
    virtual void* GetGenericInterface(const char* name, int* error) {
        const long long table = !std::strncmp(name, "FnTable:IVRSystem_", 18) ? setting("STAND_IN_VR_TABLE")
            : !std::strncmp(name, "FnTable:IVRRenderModels_", 24) ? setting("STAND_IN_VR_MODELS") : 0;
        *error = table ? 0 : 105;
        return (void*)table;
    }
    virtual bool BIsHmdPresent() { return true; }
    virtual const char* GetEnglishStringForHmdError(int) { return "stand-in"; }
    virtual const char* GetIDForVRInitError(int) { return "stand-in"; }
} core;
extern "C" void* VRClientCoreFactory(const char* name, int* code) {
    *code = std::strcmp(name, "IVRClientCore_003") ? 105 : 0;
    return &core;
}
