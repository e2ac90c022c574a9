// Whole episodes, and IK for the estimates that the smoother makes of them.
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>

#include "body/episode.h"
#include "body/solver.h"
#include "core/humanoid_arrays.h"

NB_MAKE_OPAQUE(Measurements)

namespace {

constexpr int J = JOINT_COUNT, P = parts::COUNT, R = Estimate::ROTATIONS, D = Devices::COUNT;
using Flags = Array<const bool, -1>;

void add_views(Episode& episode, int observer, const Flags& present, const Doubles<-1>& age_s,
               const Doubles<-1, J, 3>& joints, const Doubles<-1, J>& error_m,
               const Array<const std::uint8_t, -1, J>& states, const Doubles<-1, 2, 3>& feet_forward,
               const Doubles<-1, 3>& camera) {
    for (std::size_t frame = 0; frame < episode.frames.size(); ++frame) {
        if (!read<bool>(present, frame)) continue;
        const TrackedPerson person{read<Joints>(joints, frame), read<ByJoint<double>>(error_m, frame),
                                   read<ByJoint<JointState>>(states, frame),
                                   read<std::array<Vector, 2>>(feet_forward, frame)};
        const double time_s = frame * episode.step_s - read<double>(age_s, frame);
        add_view(episode.frames[frame], person, observer, read<Vector>(camera, frame), time_s);
    }
}

void add_device(Episode& episode, int joint, int source, const Flags& present, const Doubles<-1, 3>& positions,
                const Doubles<-1, 3, 3>& rotations, const Doubles<2, 3, 3>& covariance) {
    for (std::size_t frame = 0; frame < episode.frames.size(); ++frame) {
        if (!read<bool>(present, frame)) continue;
        Measurement each{joint, Source(source), frame * episode.step_s, read<Vector>(positions, frame)};
        each.position_covariance = read<Covariance>(covariance, 0);
        if (rotations.size()) each.rotation = read<Rotation>(rotations, frame);
        each.rotation_covariance = read<Covariance>(covariance, 1);
        episode.frames[frame].push_back(each);
    }
}

// Measurements of the time `time_s`, on any clock, become those of this frame.
void add(Episode& episode, std::size_t frame, const Measurements& measurements, double time_s) {
    for (Measurement each : measurements) {
        each.time_s += frame * episode.step_s - time_s;
        episode.frames.at(frame).push_back(each);
    }
}

template <class Value, std::size_t Count, class Function>
std::array<Value, Count> array_of(Function item) {
    std::array<Value, Count> values;
    for (std::size_t k = 0; k < Count; ++k) values[k] = item(int(k));
    return values;
}

// The fields of a `Pass` in hmdmocap/body/passes.py.
nb::dict to_arrays(const std::vector<ModelStep>& steps) {
    nb::dict arrays;
    const auto put = [&](const char* name, auto field, auto... shape) {
        std::vector<decltype(field(steps[0].fused, steps[0].estimate))> rows;
        for (const ModelStep& step : steps) rows.push_back(field(step.fused, step.estimate));
        arrays[name] = to_numpy(rows.data(), rows.size(), shape...);
    };
    const auto each_device = [](const Fused& fused, auto field) {
        using Value = decltype(field(Measurement{}));
        return array_of<Value, D>([&](int k) { return fused.devices.of[k] ? field(*fused.devices.of[k]) : Value{}; });
    };
    using F = const Fused&;
    using E = const Estimate&;
    using M = const Measurement&;
    put("origin", [](F f, E) { return f.origin; }, 3);
    put("pose", [](F, E e) { return array_of<Vector, P>([&](int k) { return e.pose[k]; }); }, P, 3);
    put("error_m", [](F, E e) { return array_of<double, P>([&](int k) { return e.error_m[k]; }); }, P);
    put("rotations_rad", [](F, E e) { return array_of<Vector, R>([&](int k) { return e.rotations_rad[k]; }); }, R, 3);
    put("contact", [](F, E e) { return array_of<double, 2>([&](int side) { return e.contact(side); }); }, 2);
    put("ground_m", [](F, E e) { return double(e.ground_m); });
    put("seen", [](F f, E) { return seen_parts(f).pose; }, P, 3);
    put("seen_error_m", [](F f, E) { return seen_parts(f).error_m; }, P);
    put("seen_fraction", [](F f, E) { return seen_parts(f).fraction_seen; }, P);
    put("is_joint_seen", [](F f, E) { return array_of<double, J>([&](int k) { return f.is_clearly_seen(k); }); }, J);
    put("toward_cameras", [](F f, E) { return f.toward_cameras; }, 3);
    put("has_upper_body", [](F f, E) { return double(f.has_upper_body); });
    put("has_device", [&](F f, E) { return each_device(f, [](M) { return 1.0; }); }, D);
    const auto is_tracked_hand = [](M each) { return double(each.source == Source::HAND_TRACKING); };
    put("is_tracked_hand", [&](F f, E) { return each_device(f, is_tracked_hand); }, D);
    const auto rotation = [](M each) { return each.rotation.value_or(Rotation{}); };
    put("device_rotations", [&](F f, E) { return each_device(f, rotation); }, D, 3, 3);
    return arrays;
}

Float3 to_floats(Vector a) { return {float(a.x), float(a.y), float(a.z)}; }

// From one frame of a `Smoothed` in hmdmocap/body/smoother.py.
ModelStep to_step(nb::handle record, double time_s, const Lengths& lengths_m) {
    ModelStep step{time_s};
    step.fused.lengths_m = lengths_m;
    step.fused.floor_m = nb::cast<double>(record.attr("ground_m"));
    const auto pose = field<parts::Each<Vector>, P, 3>(record, "pose_world");
    const auto error_m = field<parts::Each<double>, P>(record, "error_m");
    const auto rotations = field<std::array<Vector, R>, R, 3>(record, "rotations_rad");
    const auto rotation_errors = field<std::array<Vector, R>, R, 3>(record, "rotation_error_rad");
    const auto contact = field<std::array<double, 2>, 2>(record, "contact");
    step.fused.origin = pose[parts::HEAD];
    for (int part = 0; part < P; ++part) {
        step.estimate.pose[part] = to_floats(pose[part] - parts::is_position(part) * step.fused.origin);
        step.estimate.error_m[part] = float(error_m[part]);
    }
    for (int k = 0; k < R; ++k) {
        step.estimate.rotations_rad[k] = to_floats(rotations[k]);
        step.estimate.rotation_error_rad[k] = to_floats(rotation_errors[k]);
    }
    for (const int side : {0, 1}) {
        step.estimate.contact_logit[side] = -INFINITY;
        step.estimate.swing[side] = float(1 - contact[side]);
    }
    return step;
}

}  // namespace

void bind_episodes(nb::module_& module) {
    nb::class_<Episode>(module, "Episode")
        .def(nb::init<std::size_t, double>())
        .def("add", &add)
        .def("add_views", &add_views)
        .def("add_device", &add_device)
        .def("play", [](const Episode& self, std::shared_ptr<Graph> graph, FusionRule rule,
                        const Doubles<LENGTH_COUNT>& lengths_m, const Doubles<-1>& floors_m, bool backward) {
            require(floors_m.size() == self.frames.size(), "the floor does not fit the episode");
            return to_arrays(self.play(std::move(graph), rule, read<Lengths>(lengths_m), floors_m.data(), backward));
        });
    nb::class_<PostureFitter>(module, "PostureFitter")
        .def(nb::init<>())
        .def("fit", [](PostureFitter& self, nb::handle smoothed, double time_s, const Measurements& own,
                       const Doubles<LENGTH_COUNT>& lengths) {
            const Lengths lengths_m = read<Lengths>(lengths);
            const ModelStep step = to_step(smoothed, time_s, lengths_m);
            const Devices devices = find_devices(own, time_s);
            const ByJoint<double> error_m = joint_errors_m(step.estimate, devices);
            const humanoid::Posture posture = self.fit(step, time_s, devices, humanoid::Rig(lengths_m));
            return nb::make_tuple(to_skeleton(lengths_m, posture), to_numpy(&error_m, J));
        });
}
