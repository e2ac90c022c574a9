#include <vector>

#include "core/image_arrays.h"
#include "tracking/crop.h"
#include "tracking/heading_filter.h"
#include "tracking/motion.h"
#include "tracking/occluded_limbs.h"
#include "tracking/patches.h"
#include "tracking/point_filter.h"
#include "tracking/prior_maps.h"
#include "tracking/surface.h"
#include "tracking/votes.h"

using namespace nb::literals;

namespace {

constexpr int J = JOINT_COUNT;

using PosedDepthTuple = std::tuple<Depth, Intrinsics, Transform>;

PosedDepth to_posed_depth(const PosedDepthTuple& arrays) {
    const auto& [depth_m, camera, T_world_camera] = arrays;
    return {view(depth_m, camera), to_pose(T_world_camera)};
}

struct PointFilters {
    PointFilters(const Doubles<-1, 3>& positions, const Doubles<-1>& error_m) {
        for (std::size_t k = 0; k < positions.shape(0); ++k)
            each.emplace_back(read<Vector>(positions, k), read<double>(error_m, k));
    }

    void update(const Doubles<-1, 3>& measured, const Doubles<-1>& error_m, double elapsed_s) {
        for (std::size_t k = 0; k < each.size(); ++k)
            each[k].update(read<Vector>(measured, k), read<double>(error_m, k), elapsed_s);
    }

    template <class Pick>
    nb::object all(Pick pick) const {
        std::vector<Vector> picked;
        for (const PointFilter& filter : each) picked.push_back(pick(filter));
        return to_numpy(picked.data(), picked.size(), 3);
    }

    std::vector<PointFilter> each;
};

struct MovingSurface {
    // The surfels that lie within the radius of any of the positions, or else the others.
    MovingSurface pick(const Doubles<-1, 3>& positions_world, double radius_m, bool near) const {
        MovingSurface picked;
        for (const Surfel& surfel : surfels) {
            std::size_t k = 0;
            while (k < positions_world.shape(0) &&
                   length(read<Vector>(positions_world, k) - surfel.position_world) >= radius_m)
                ++k;
            if ((k < positions_world.shape(0)) == near) picked.surfels.push_back(surfel);
        }
        return picked;
    }

    double area_m2() const {
        return std::accumulate(surfels.begin(), surfels.end(), 0.0,
                               [](double sum, const Surfel& surfel) { return sum + surfel.area_m2; });
    }

    std::vector<Surfel> surfels;
};

}  // namespace

void bind_tracking(nb::module_& module) {
    module.def(
        "extract_crop",
        [](const Depth& depth, Intrinsics camera, const Transform& T_camera_crop, float cell_m, float half_depth_m,
           Intrinsics sensor, const Transform& T_sensor_camera, const Array<std::uint8_t, -1, -1>& out, bool simd) {
            require(out.shape(0) == out.shape(1), "the crop must be square");
            require(std::all_of(T_camera_crop.data(), T_camera_crop.data() + 16,
                                [](double x) { return x > -1e6 && x < 1e6; }),
                    "the crop's pose must be finite");
            extract_crop(view(depth, camera), {rigid(T_camera_crop), cell_m, half_depth_m},
                         {rigid(T_sensor_camera), pinhole(sensor), std::get<4>(sensor), std::get<5>(sensor)},
                         {out.data(), int(out.shape(1)), int(out.shape(0))}, simd);
        },
        "depth_m"_a, "camera"_a, "T_camera_crop"_a, "cell_m"_a, "half_depth_m"_a, "sensor"_a, "T_sensor_camera"_a,
        "out"_a.noconvert(), "simd"_a = true, without_gil);

    module.def(
        "extract_patches",
        [](const Array<const std::uint8_t, -1, CROP_CELLS, CROP_CELLS>& crops,
           const Array<std::uint8_t, -1, PATCHES, PATCHES, PATCH_BYTES>& out) {
            require(crops.shape(0) == out.shape(0), "the arrays differ in length");
            for (std::size_t k = 0; k < out.shape(0); ++k) extract_patches(&crops(k, 0, 0), &out(k, 0, 0, 0));
        },
        nb::arg(), nb::arg().noconvert());

    module.def(
        "draw_priors",
        [](const Array<const std::uint8_t, -1, CROP_CELLS, CROP_CELLS>& crops, float cell_m, float half_depth_m,
           const Doubles<-1, J, 3>& joints_crop, const Doubles<-1, J>& error_m,
           const Array<float, -1, PRIOR_MAPS, MAP_CELLS, MAP_CELLS>& maps, const Array<float, -1, J, 4>& summaries) {
            require(maps.shape(0) == crops.shape(0) && summaries.shape(0) == crops.shape(0),
                    "the arrays differ in length");
            for (std::size_t k = 0; k < crops.shape(0); ++k)
                draw_prior(&crops(k, 0, 0), cell_m, half_depth_m,
                           {read<Joints>(joints_crop, k), read<ByJoint<double>>(error_m, k)}, &maps(k, 0, 0, 0),
                           &summaries(k, 0, 0));
        },
        "crops"_a, "cell_m"_a, "half_depth_m"_a, "joints_crop"_a, "error_m"_a, "maps"_a.noconvert(),
        "summaries"_a.noconvert());

    module.def("cluster_votes", [](const Doubles<-1, 3>& votes_world, const Doubles<-1>& areas_m2,
                                   const nb::list& taken_world, std::size_t limit) {
        std::vector<Surfel> votes;
        std::vector<Vector> taken;
        for (std::size_t k = 0; k < areas_m2.size(); ++k) votes.push_back({read<Vector>(votes_world, k), areas_m2(k)});
        for (const nb::handle position : taken_world) taken.push_back(read<Vector>(nb::cast<Doubles<3>>(position)));
        std::vector<Vector> centroids;
        {
            const nb::gil_scoped_release released;
            centroids = cluster_votes(votes, taken, limit);
        }
        return to_numpy(centroids.data(), centroids.size(), 3);
    });

    nb::class_<MovingSurface>(module, "MovingSurface")
        .def(nb::init<>())
        .def("near", [](const MovingSurface& self, const Doubles<-1, 3>& positions,
                        double radius_m) { return self.pick(positions, radius_m, true); })
        .def("far_from", [](const MovingSurface& self, const Doubles<-1, 3>& positions,
                            double radius_m) { return self.pick(positions, radius_m, false); })
        .def_prop_ro("area_m2", &MovingSurface::area_m2);

    module.def("detect_motion", [](const PosedDepthTuple& earlier, const PosedDepthTuple& now, double rotation_rad) {
        return MovingSurface{detect_motion(to_posed_depth(earlier), to_posed_depth(now), rotation_rad)};
    });

    module.def("track_surface",
               [](const PosedDepthTuple& earlier, const Doubles<J, 3>& earlier_world, const Doubles<J>& seen,
                  const PosedDepthTuple& now, const Doubles<J, 3>& expected_world) {
                   const SurfaceTrack tracked =
                       track_surface(to_posed_depth(earlier), read<Joints>(earlier_world), read<ByJoint<double>>(seen),
                                     to_posed_depth(now), read<Joints>(expected_world));
                   return nb::make_tuple(to_numpy(&tracked.joints_world, J, 3), tracked.confidence);
               });

    nb::class_<PointFilters>(module, "PointFilter")
        .def(nb::init<const Doubles<-1, 3>&, const Doubles<-1>&>())
        .def("update", &PointFilters::update)
        .def("predict", [](const PointFilters& self,
                           double elapsed_s) { return self.all([&](auto& each) { return each.predict(elapsed_s); }); })
        .def_prop_ro("positions",
                     [](const PointFilters& self) { return self.all([](auto& each) { return each.position; }); })
        .def_prop_ro("velocities",
                     [](const PointFilters& self) { return self.all([](auto& each) { return each.velocity; }); });

    nb::class_<OccludedLimbs>(module, "OccludedLimbs")
        .def(nb::init<>())
        .def("fill_in",
             [](OccludedLimbs& self, double time_s, const Doubles<J, 3>& found, const Doubles<J>& reported_error_m,
                const Doubles<J>& seen, const Doubles<J, 3>& velocities) {
                 Joints joints = read<Joints>(found);
                 ByJoint<double> error_m = read<ByJoint<double>>(reported_error_m);
                 self.fill_in(time_s, joints, error_m, read<ByJoint<double>>(seen), read<Joints>(velocities));
                 return nb::make_tuple(to_numpy(&joints, J, 3), to_numpy(&error_m, J));
             })
        .def("enforce_lengths", [](OccludedLimbs& self, const Doubles<J, 3>& smoothed) {
            Joints joints = read<Joints>(smoothed);
            self.enforce_lengths(joints);
            return to_numpy(&joints, J, 3);
        });

    nb::class_<HeadingFilter>(module, "HeadingFilter")
        .def(nb::init<>())
        .def("predict", [](const HeadingFilter& self, const Transform& T_world_crop,
                           double elapsed_s) { return self.predict(to_pose(T_world_crop).rotation, elapsed_s); })
        .def("update_from_headset",
             [](HeadingFilter& self, const Doubles<3>& left_world) {
                 self.update_from_headset(read<Vector>(left_world));
             })
        .def("update_from_image",
             [](HeadingFilter& self, const Doubles<HeadingFilter::BINS>& log_likelihood) {
                 self.update_from_image(read<HeadingFilter::Bins>(log_likelihood));
             })
        .def_prop_ro("probabilities",
                     [](const HeadingFilter& self) { return to_numpy(&self.probabilities(), HeadingFilter::BINS); });
}
