#include <vector>

#include "../pictures.h"
#include "facing.h"
#include "limbs.h"
#include "movement.h"
#include "patches.h"
#include "point_filter.h"
#include "surface.h"
#include "votes.h"

namespace {

constexpr int J = JOINT_COUNT;

using GivenShot = std::tuple<Depth, Intrinsics, Transform>;

Shot to_shot(const GivenShot& given) {
    const auto& [depth_m, camera, T_world_camera] = given;
    return {view(depth_m, camera), to_pose(T_world_camera)};
}

struct PointFilters {
    PointFilters(const Doubles<-1, 3>& positions, const Doubles<-1>& error_m) {
        for (std::size_t k = 0; k < positions.shape(0); ++k) each.emplace_back(read<Vector>(positions, k), read<double>(error_m, k));
    }

    void update(const Doubles<-1, 3>& measured, const Doubles<-1>& error_m, double elapsed_s) {
        for (std::size_t k = 0; k < each.size(); ++k) each[k].update(read<Vector>(measured, k), read<double>(error_m, k), elapsed_s);
    }

    template <class Pick>
    nb::object all(Pick pick) const {
        std::vector<Vector> picked;
        for (const PointFilter& filter : each) picked.push_back(pick(filter));
        return to_numpy(picked.data(), picked.size(), 3);
    }

    std::vector<PointFilter> each;
};

struct Movement {
    // The spots that lie within reach of any of the places, or else the others.
    Movement pick(const Doubles<-1, 3>& places_world, double reach_m, bool near) const {
        Movement picked;
        for (const Spot& spot : spots) {
            std::size_t k = 0;
            while (k < places_world.shape(0) && length(read<Vector>(places_world, k) - spot.place_world) >= reach_m) ++k;
            if ((k < places_world.shape(0)) == near) picked.spots.push_back(spot);
        }
        return picked;
    }

    double area_m2() const {
        return std::accumulate(spots.begin(), spots.end(), 0.0, [](double sum, const Spot& spot) { return sum + spot.area_m2; });
    }

    std::vector<Spot> spots;
};

}  // namespace

void bind_tracking(nb::module_& module) {
    module.def("cut_patches", [](const Array<const std::uint8_t, -1, CUBE_CELLS, CUBE_CELLS>& cubes,
                                 const Array<std::uint8_t, -1, PATCHES, PATCHES, PATCH_BYTES>& out) {
        require(cubes.shape(0) == out.shape(0), "the arrays differ in length");
        for (std::size_t k = 0; k < out.shape(0); ++k) cut_patches(&cubes(k, 0, 0), &out(k, 0, 0, 0));
    }, nb::arg(), nb::arg().noconvert());

    module.def("clusters_of", [](const Doubles<-1, 3>& votes_world, const Doubles<-1>& areas_m2, const nb::list& taken_world, std::size_t limit) {
        std::vector<Spot> votes;
        std::vector<Vector> taken;
        for (std::size_t k = 0; k < areas_m2.size(); ++k) votes.push_back({read<Vector>(votes_world, k), areas_m2(k)});
        for (const nb::handle place : taken_world) taken.push_back(read<Vector>(nb::cast<Doubles<3>>(place)));
        std::vector<Vector> middles;
        {
            const nb::gil_scoped_release without_gil;
            middles = clusters_of(votes, taken, limit);
        }
        return to_numpy(middles.data(), middles.size(), 3);
    });

    nb::class_<Movement>(module, "Movement")
        .def(nb::init<>())
        .def("near", [](const Movement& self, const Doubles<-1, 3>& places, double reach_m) { return self.pick(places, reach_m, true); })
        .def("apart_from", [](const Movement& self, const Doubles<-1, 3>& places, double reach_m) { return self.pick(places, reach_m, false); })
        .def_prop_ro("area_m2", &Movement::area_m2);

    module.def("moved_since", [](const GivenShot& earlier, const GivenShot& now, double turn_rad) {
        return Movement{moved_since(to_shot(earlier), to_shot(now), turn_rad)};
    });

    module.def("follow_surface", [](const GivenShot& earlier, const Doubles<J, 3>& earlier_world, const Doubles<J>& seen, const GivenShot& now,
                                    const Doubles<J, 3>& expected_world) {
        const Followed followed =
            follow_surface(to_shot(earlier), read<Joints>(earlier_world), read<ByJoint<double>>(seen), to_shot(now), read<Joints>(expected_world));
        return nb::make_tuple(to_numpy(&followed.joints_world, J, 3), followed.trust);
    });

    nb::class_<PointFilters>(module, "PointFilter")
        .def(nb::init<const Doubles<-1, 3>&, const Doubles<-1>&>())
        .def("update", &PointFilters::update)
        .def("predict", [](const PointFilters& self, double elapsed_s) { return self.all([&](auto& each) { return each.predict(elapsed_s); }); })
        .def_prop_ro("positions", [](const PointFilters& self) { return self.all([](auto& each) { return each.position; }); })
        .def_prop_ro("velocities", [](const PointFilters& self) { return self.all([](auto& each) { return each.velocity; }); });

    nb::class_<LimbMemory>(module, "LimbMemory")
        .def(nb::init<>())
        .def("complete", [](LimbMemory& self, double time_s, const Doubles<J, 3>& found, const Doubles<J>& claimed_m, const Doubles<J>& seen,
                            const Doubles<J, 3>& velocities) {
            Joints joints = read<Joints>(found);
            ByJoint<double> error_m = read<ByJoint<double>>(claimed_m);
            self.complete(time_s, joints, error_m, read<ByJoint<double>>(seen), read<Joints>(velocities));
            return nb::make_tuple(to_numpy(&joints, J, 3), to_numpy(&error_m, J));
        })
        .def("hold_lengths", [](LimbMemory& self, const Doubles<J, 3>& smoothed) {
            Joints joints = read<Joints>(smoothed);
            self.hold_lengths(joints);
            return to_numpy(&joints, J, 3);
        });

    nb::class_<FacingBelief>(module, "FacingBelief")
        .def(nb::init<>())
        .def("carried", [](const FacingBelief& self, const Transform& T_world_cube, double elapsed_s) {
            return self.carried(to_pose(T_world_cube).rotation, elapsed_s);
        })
        .def("heed_head", [](FacingBelief& self, const Doubles<3>& left_world) { self.heed_head(read<Vector>(left_world)); })
        .def("heed_picture", [](FacingBelief& self, const Doubles<FacingBelief::BINS>& log_evidence) {
            self.heed_picture(read<FacingBelief::Bins>(log_evidence));
        })
        .def_prop_ro("chances", [](const FacingBelief& self) { return to_numpy(&self.chances(), FacingBelief::BINS); });
}
