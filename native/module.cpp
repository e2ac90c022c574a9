// The entry of the native module. Each folder binds its own functions; hmdmocap/_native.pyi has the signatures.
#include "core/arrays.h"

void bind_alignment(nb::module_& module);
void bind_body(nb::module_& module);
void bind_body_training(nb::module_& module);
void bind_calibration(nb::module_& module);
void bind_camera(nb::module_& module);
void bind_datasets(nb::module_& module);
void bind_devices(nb::module_& module);
void bind_episodes(nb::module_& module);
void bind_humanoid(nb::module_& module);
void bind_network(nb::module_& module);
void bind_silhouettes(nb::module_& module);
void bind_simulator(nb::module_& module);
void bind_stabilize(nb::module_& module);
void bind_tracking(nb::module_& module);
void bind_transforms(nb::module_& module);

NB_MODULE(_native, module) {
    nb::set_leak_warnings(false);  // daemon threads hold objects until the process ends, which is no leak
    bind_alignment(module);
    bind_body(module);
    bind_body_training(module);
    bind_calibration(module);
    bind_camera(module);
    bind_datasets(module);
    bind_devices(module);
    bind_episodes(module);
    bind_humanoid(module);
    bind_network(module);
    bind_silhouettes(module);
    bind_simulator(module);
    bind_stabilize(module);
    bind_tracking(module);
    bind_transforms(module);
}
