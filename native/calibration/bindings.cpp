#include <nanobind/stl/vector.h>

#include "calibration/planes.h"
#include "core/image_arrays.h"

void bind_calibration(nb::module_& module) {
    module.def("find_floor",
               [](const Depth& depth_m, Intrinsics camera, const Doubles<3>& up_camera, double max_tilt_rad,
                  double other_level_m) -> nb::object {
                   const View<const float> image = view(depth_m, camera);
                   std::optional<Plane> floor;
                   {
                       const nb::gil_scoped_release released;
                       floor = find_floor(image, read<Vector>(up_camera), max_tilt_rad, other_level_m);
                   }
                   if (!floor) return nb::none();
                   return nb::make_tuple(to_numpy(&floor->normal_camera, 3), floor->distance_m,
                                         to_numpy(&floor->normal_covariance, 3, 3), to_numpy(&floor->centre_camera, 3),
                                         floor->span_m, floor->upper_levels_m);
               });
}
