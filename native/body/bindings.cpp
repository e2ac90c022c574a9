// These take microseconds, and getting the GIL back could take milliseconds, so they keep it.
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/vector.h>

#include "body/plausibility.h"
#include "body/solver.h"
#include "core/humanoid_arrays.h"

NB_MAKE_OPAQUE(Measurements)

namespace {

constexpr int J = JOINT_COUNT;

// From a `Person`, in another world.
TrackedPerson to_person(nb::handle record, const Pose& T_ours_theirs) {
    TrackedPerson person{field<Joints, J, 3>(record, "joints_world"), field<ByJoint<double>, J>(record, "error_m"),
                         read<ByJoint<JointState>>(nb::cast<Array<const std::uint8_t, J>>(record.attr("states"))),
                         field<std::array<Vector, 2>, 2, 3>(record, "feet_forward_world")};
    for (Vector& joint : person.joints) joint = T_ours_theirs * joint;
    for (Vector& forward : person.feet_forward) forward = T_ours_theirs.rotation * forward;
    return person;
}

// From a `Measurement`.
Measurement to_measurement(nb::handle record) {
    Measurement each{nb::cast<int>(record.attr("joint")), Source(nb::cast<int>(record.attr("source"))),
                     nb::cast<double>(record.attr("time_s"))};
    require(each.joint >= 0 && each.joint < J, "there is no such joint");
    const auto covariances = field<std::array<Covariance, 2>, 2, 3, 3>(record, "covariances_or_typical");
    if (!record.attr("position_world").is_none()) each.position = field<Vector, 3>(record, "position_world");
    if (!record.attr("rotation_world").is_none()) each.rotation = field<Rotation, 3, 3>(record, "rotation_world");
    each.position_covariance = covariances[0];
    each.rotation_covariance = covariances[1];
    return each;
}

template <class Item, class Numbers>
std::vector<Item> to_vector(const Numbers& array) {
    std::vector<Item> items(array.nbytes() / sizeof(Item));
    std::memcpy(items.data(), array.data(), items.size() * sizeof(Item));
    return items;
}

nb::tuple to_arrays(const SolvedBody& body) {
    return nb::make_tuple(to_skeleton(body.lengths_m, body.posture), to_numpy(&body.error_m, J),
                          to_numpy<std::uint8_t>(&body.states, J), to_numpy(&body.velocities, J, 3),
                          nb::make_tuple(body.contacts[0], body.contacts[1]));
}

void bind_measurements(nb::module_& module) {
    nb::class_<Measurements>(module, "Measurements")
        .def(nb::init<>())
        .def("add",
             [](Measurements& self, nb::iterable records) {
                 for (const nb::handle record : records) self.push_back(to_measurement(record));
             })
        .def("add_view", [](Measurements& self, int observer, nb::handle person, const Doubles<3>& camera_theirs,
                            double time_s, const Transform& T_ours_theirs) {
            const Pose T = to_pose(T_ours_theirs);
            add_view(self, to_person(person, T), observer, T * read<Vector>(camera_theirs), time_s);
        });
}

void bind_graph(nb::module_& module) {
    nb::class_<Graph>(module, "Graph")
        .def("__init__",
             [](Graph* self, std::size_t input_count, const Array<const float, -1>& constants,
                const Array<const std::int32_t, -1, 3>& instructions, const Array<const std::uint16_t, -1>& indices,
                const Array<const std::int16_t, -1>& weights) {
                 new (self) Graph(input_count, to_vector<float>(constants), to_vector<Instruction>(instructions),
                                  to_vector<std::uint16_t>(indices), to_vector<std::int16_t>(weights));
             })
        .def("run", [](Graph& self, const std::vector<float>& inputs) { return self.run(inputs); });
}

void bind_solver(nb::module_& module) {
    nb::enum_<FusionRule>(module, "FusionRule")
        .value("AGREEMENT", FusionRule::AGREEMENT)
        .value("BEST_VIEW", FusionRule::BEST_VIEW)
        .value("CONFIDENCE", FusionRule::CONFIDENCE);
    nb::class_<BodySolver>(module, "BodySolver")
        .def(nb::init<std::shared_ptr<Graph>, FusionRule>())
        .def("is_due", &BodySolver::is_due)
        .def("solve", [](BodySolver& self, double time_s, const Measurements& measurements, double floor_m) {
            return to_arrays(self.solve(time_s, measurements, floor_m));
        });
}

void bind_fitting(nb::module_& module) {
    nb::class_<BoneLengthEstimator>(module, "BoneLengthEstimator")
        .def(nb::init<>())
        .def_prop_ro("lengths_m",
                     [](const BoneLengthEstimator& self) { return to_numpy(&self.lengths_m(), +LENGTH_COUNT); })
        .def("update", [](BoneLengthEstimator& self, nb::handle record, double head_height_m, double elapsed_s) {
            const TrackedPerson person = to_person(record, {NO_ROTATION, {}});
            Evidence seen;
            seen.joints = person.joints;
            seen.error_m = person.error_m;
            seen.states = person.states;
            self.update(seen, head_height_m, elapsed_s);
        });
    module.def("fit_joints",
               [](const Doubles<J, 3>& joints, const Doubles<J>& error_m, const Doubles<LENGTH_COUNT>& lengths) {
                   const Lengths lengths_m = read<Lengths>(lengths);
                   const auto posture = fit_joints(read<Joints>(joints), read<ByJoint<double>>(error_m), lengths_m);
                   return to_skeleton(lengths_m, posture);
               });
    module.def("measure_lengths", [](const Doubles<J, 3>& joints) {
        const Lengths lengths_m = measure_lengths_m(read<Joints>(joints));
        return to_numpy(&lengths_m, +LENGTH_COUNT);
    });
    module.def("fit_bones", [](const Doubles<J, 3>& joints_world, const Doubles<BONE_COUNT, 3, 3>& bones) {
        const Joints joints = read<Joints>(joints_world);
        const Lengths lengths_m = measure_lengths_m(joints);
        return to_skeleton(lengths_m, fit_joints(joints, {}, lengths_m, read<Bones>(bones)));
    });
    module.def("plausibility", [](const Doubles<J, 3>& view, const Doubles<SPAN_COUNT>& spans_m,
                                  const Doubles<3>& left) {
        const Joints joints = read<Joints>(view);
        const auto result = plausibility(joints, bone_residuals_m(joints, read<BySpan>(spans_m)), read<Vector>(left));
        return to_numpy(&result, J);
    });
}

}  // namespace

void bind_body(nb::module_& module) {
    bind_measurements(module);
    bind_graph(module);
    bind_solver(module);
    bind_fitting(module);
}
