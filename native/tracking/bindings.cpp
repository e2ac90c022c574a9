#include <vector>

#include "../arrays.h"
#include "facing.h"
#include "limbs.h"
#include "point_filter.h"
#include "votes.h"

namespace {

constexpr int J = JOINT_COUNT;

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

}  // namespace

void bind_tracking(nb::module_& module) {
    module.def("clusters_of", [](const Doubles<-1, 3>& votes_world, const Doubles<-1>& areas_m2, const nb::list& taken_world, std::size_t limit) {
        std::vector<Spot> votes;
        std::vector<Vector> taken;
        for (std::size_t k = 0; k < areas_m2.size(); ++k) votes.push_back({read<Vector>(votes_world, k), areas_m2(k)});
        for (const nb::handle place : taken_world) taken.push_back(read<Vector>(nb::cast<Doubles<3>>(place)));
        const std::vector<Vector> middles = clusters_of(votes, taken, limit);
        return to_numpy(middles.data(), middles.size(), 3);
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
