// These take microseconds, and getting the GIL back could take milliseconds, so they keep it.
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "body/inverse_kinematics.h"
#include "body/latency_compensation.h"
#include "body/plausibility.h"
#include "body/solver.h"
#include "core/arrays.h"

using namespace nb::literals;

namespace {

constexpr int J = JOINT_COUNT, B = BONE_COUNT;
using Weights = Array<const float, -1>;

template <class Value, nb::ssize_t... Shape>
Value field(nb::handle record, const char* name) {
    return read<Value>(nb::cast<Doubles<Shape...>>(record.attr(name)));
}

// From anything with the fields of a `Person`.
Evidence to_evidence(nb::handle record) {
    Evidence evidence;
    evidence.joints = field<Joints, J, 3>(record, "joints_world");
    evidence.error_m = field<ByJoint<double>, J>(record, "error_m");
    evidence.states = read<ByJoint<JointState>>(nb::cast<Array<const std::uint8_t, J>>(record.attr("states")));
    return evidence;
}

Parameters to_parameters(const Weights& weights) { return {weights.data(), weights.data() + weights.size()}; }

void bind_measurement(nb::module_& module) {
    nb::class_<SkeletonMeasurement>(module, "SkeletonMeasurement")
        .def(
            "__init__",
            [](SkeletonMeasurement* self, std::string observer, nb::handle person, const Doubles<3>& camera,
               double age_s, const Transform& T_ours_theirs,
               const std::optional<std::pair<Doubles<J, 3>, double>>& earlier,
               const std::optional<std::array<Doubles<3>, 3>>& heads) {
                const auto feet = field<std::array<Vector, 2>, 2, 3>(person, "feet_forward_world");
                SkeletonMeasurement view{
                    to_evidence(person), std::move(observer), read<Vector>(camera), {feet[0], feet[1]}, age_s};
                const auto head = [&](int k) { return heads ? read<Vector>((*heads)[k]) : Vector{}; };
                const auto before =
                    earlier ? std::optional(PreviousView{read<Joints>(earlier->first), earlier->second}) : std::nullopt;
                compensate_latency(view, to_pose(T_ours_theirs), before, {head(0), head(1), head(2)});
                new (self) SkeletonMeasurement(std::move(view));
            },
            "observer"_a, "person"_a, "camera_world"_a, "age_s"_a, "T_ours_theirs"_a, "earlier"_a = nb::none(),
            "heads_ours"_a = nb::none())
        .def_ro("age_s", &SkeletonMeasurement::age_s)
        .def_prop_ro("joints_world", [](const SkeletonMeasurement& view) { return to_numpy(&view.joints, J, 3); })
        .def_prop_ro("error_m", [](const SkeletonMeasurement& view) { return to_numpy(&view.error_m, J); })
        .def_prop_ro("states", [](const SkeletonMeasurement& view) { return to_numpy<std::uint8_t>(&view.states, J); })
        .def("distance_if_seen_m",
             [](const SkeletonMeasurement& view, int joint, const Transform& T_world_device, double max_error_m) {
                 const bool is_clear = view.states.at(joint) == SEEN && view.error_m[joint] < max_error_m;
                 return is_clear ? std::optional(length(view.joints[joint] - to_pose(T_world_device).position))
                                 : std::nullopt;
             });
    module.def("best_view", [](const SkeletonMeasurements& views) { return views.at(best_view(views)); });
}

void bind_solver(nb::module_& module) {
    nb::enum_<FusionRule>(module, "FusionRule")
        .value("AGREEMENT", FusionRule::AGREEMENT)
        .value("BEST_VIEW", FusionRule::BEST_VIEW)
        .value("CONFIDENCE", FusionRule::CONFIDENCE);
    nb::class_<BodySolver>(module, "BodySolver")
        .def("__init__", [](BodySolver* self, const Weights& weights,
                            FusionRule rule) { new (self) BodySolver(to_parameters(weights), rule); })
        .def("is_due", &BodySolver::is_due)
        .def("solve", [](BodySolver& solver, nb::handle wearer, const SkeletonMeasurements& views, double floor_m) {
            Devices devices{nb::cast<double>(wearer.attr("time_s")),
                            to_pose(nb::cast<Transform>(wearer.attr("T_world_headset"))),
                            {}};
            const auto controllers =
                nb::cast<std::array<std::optional<Transform>, 2>>(wearer.attr("T_world_controllers"));
            for (const int side : {0, 1})
                if (controllers[side]) devices.controllers[side] = to_pose(*controllers[side]);
            const SolvedBody body = solver.solve(devices, views, floor_m);
            return nb::make_tuple(to_numpy(&body.joints, J, 3), to_numpy(&body.error_m, J),
                                  to_numpy<std::uint8_t>(&body.states, J), to_numpy(&body.bones, B, 3, 3));
        });
    nb::class_<BoneLengthEstimator>(module, "BoneLengthEstimator")
        .def(nb::init<>())
        .def_prop_ro("lengths_m",
                     [](const BoneLengthEstimator& self) { return to_numpy(&self.lengths_m(), +LENGTH_COUNT); })
        .def("update", [](BoneLengthEstimator& self, nb::handle person, double head_height_m, double elapsed_s) {
            self.update(to_evidence(person), head_height_m, elapsed_s);
        });
}

void bind_inverse_kinematics(nb::module_& module) {
    module.def("solve_ik", [](const Doubles<J, 3>& targets, const Doubles<J>& error_m,
                              const Doubles<LENGTH_COUNT>& lengths_m, const Doubles<3, 3>& head) {
        Joints joints = read<Joints>(targets);
        Bones bones;
        solve_ik(joints, read<ByJoint<double>>(error_m), read<Lengths>(lengths_m), read<Rotation>(head), bones);
        return nb::make_tuple(to_numpy(&joints, J, 3), to_numpy(&bones, B, 3, 3));
    });
    module.def("extrapolate_body",
               [](nb::handle latest, const Doubles<J, 3>& earlier, double fraction, const Transform& T_new_world) {
                   Joints joints = field<Joints, J, 3>(latest, "joints_world");
                   Bones bones = field<Bones, B, 3, 3>(latest, "rotations_world");
                   extrapolate_body(joints, bones, read<Joints>(earlier), fraction,
                                    field<ByJoint<double>, J>(latest, "error_m"), to_pose(T_new_world));
                   return nb::make_tuple(to_numpy(&joints, J, 3), to_numpy(&bones, B, 3, 3));
               });
}

ModelInputs to_inputs(nb::handle record) {
    const auto number = [&](const char* name) { return nb::cast<double>(record.attr(name)); };
    ModelInputs inputs{};
    inputs.elapsed_s = number("elapsed_s"), inputs.head_height_m = number("head_height_m"),
    inputs.age_s = number("age_s");
    inputs.lengths_m = field<Lengths, LENGTH_COUNT>(record, "lengths_m");
    inputs.head_step = field<Vector, 3>(record, "head_step"),
    inputs.toward_cameras = field<Vector, 3>(record, "toward_cameras");
    inputs.R_world_head = field<Rotation, 3, 3>(record, "R_world_head");
    inputs.seen.joints = field<Joints, J, 3>(record, "joints"),
    inputs.seen.error_m = field<ByJoint<double>, J>(record, "error_m");
    for (int joint = 0; joint < J; ++joint)
        inputs.seen.states[joint] = field<ByJoint<double>, J>(record, "seen")[joint] ? SEEN : INFERRED;
    for (const int side : {0, 1}) {
        inputs.held[side] = field<std::array<double, 2>, 2>(record, "held")[side];
        inputs.hands[side] = field<std::array<Vector, 2>, 2, 3>(record, "hands")[side];
        inputs.R_world_hands[side] = field<std::array<Rotation, 2>, 2, 3, 3>(record, "R_world_hands")[side];
        inputs.feet_forward[side] = field<std::array<Vector, 2>, 2, 3>(record, "feet_forward")[side];
    }
    return inputs;
}

// What training shares with the solver.
void bind_for_training(nb::module_& module) {
    module.attr("STEP_RANGE_S") = nb::make_tuple(SHORTEST_STEP_S, LONGEST_STEP_S);
    module.attr("ERROR_GROWTH_M_S") = ERROR_GROWTH_M_S, module.attr("HEAD_COUPLING") = nb::cast(HEAD_COUPLING);
    module.def("extrapolation_fraction", extrapolation_fraction);
    module.def("plausibility",
               [](const Doubles<-1, J, 3>& views, const Doubles<SPAN_COUNT>& spans_m, const Doubles<-1, 3>& head_left) {
                   std::vector<ByJoint<double>> result;
                   for (std::size_t k = 0; k < views.shape(0); ++k) {
                       const Joints joints = read<Joints>(views, k);
                       result.push_back(plausibility(joints, bone_residuals_m(joints, read<BySpan>(spans_m)),
                                                     read<Vector>(head_left, k)));
                   }
                   return to_numpy(result.data(), result.size(), J);
               });
    module.def("run_body_model", [](const Weights& weights, nb::iterable steps) {
        BodyModel model(to_parameters(weights));
        std::vector<Joints> joints;
        for (const nb::handle record : steps) joints.push_back(model.step(to_inputs(record)).joints);
        return to_numpy(joints.data(), joints.size(), J, 3);
    });
}

}  // namespace

void bind_body(nb::module_& module) {
    bind_measurement(module);
    bind_solver(module);
    bind_inverse_kinematics(module);
    bind_for_training(module);
}
