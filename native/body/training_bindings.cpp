// The solver's own fusion and features, for many frames and episodes at a time.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "body/features.h"
#include "core/arrays.h"

namespace {

constexpr int J = JOINT_COUNT;
using Flags = Array<const bool, -1>;

// One person's measurements in each frame, and then what fusion makes of them.
class Episode {
public:
    Episode(std::size_t frames, double step_s) : measurements_(frames), step_s_(step_s) {}

    void add_views(const Flags& present, const Doubles<-1>& age_s, const Doubles<-1, J, 3>& joints,
                   const Doubles<-1, J>& error_m, const Array<const std::uint8_t, -1, J>& states,
                   const Doubles<-1, 2, 3>& feet_forward, const Doubles<-1, 3>& camera) {
        ++observers_;
        for (std::size_t frame = 0; frame < measurements_.size(); ++frame) {
            if (!read<bool>(present, frame)) continue;
            const TrackedPerson person{read<Joints>(joints, frame), read<ByJoint<double>>(error_m, frame),
                                       read<ByJoint<JointState>>(states, frame),
                                       read<std::array<Vector, 2>>(feet_forward, frame)};
            const double time_s = frame * step_s_ - read<double>(age_s, frame);
            add_view(measurements_[frame], person, observers_, read<Vector>(camera, frame), time_s);
        }
    }

    void add_device(int joint, int source, const Flags& present, const Doubles<-1, 3>& positions,
                    const Doubles<-1, 3, 3>& rotations, const Doubles<2, 3, 3>& covariance) {
        for (std::size_t frame = 0; frame < measurements_.size(); ++frame) {
            if (!read<bool>(present, frame)) continue;
            Measurement each{joint, Source(source), frame * step_s_, read<Vector>(positions, frame)};
            each.position_covariance = read<Covariance>(covariance, 0);
            if (rotations.size()) each.rotation = read<Rotation>(rotations, frame);
            each.rotation_covariance = read<Covariance>(covariance, 1);
            measurements_[frame].push_back(each);
        }
    }

    void fuse(int rule, const Doubles<-1>& floor_m, double standing_m) {
        Fusion fusion{FusionRule(rule)};
        if (standing_m > 0) fusion.assume_standing(standing_m);
        for (std::size_t frame = 0; frame < measurements_.size(); ++frame)
            fused.push_back(fusion.fuse(frame * step_s_, measurements_[frame], read<double>(floor_m, frame)));
        measurements_ = {};
    }

    // An array with a row of this shape for each frame.
    template <class Field, class... Sizes>
    nb::object gather(Field field, Sizes... shape) const {
        std::vector<decltype(field(fused[0]))> values;
        for (const Fused& each : fused) values.push_back(field(each));
        return to_numpy(values.data(), values.size(), shape...);
    }

    std::vector<Fused> fused;

private:
    std::vector<Measurements> measurements_;
    double step_s_;
    int observers_ = 0;
};

// Episodes that are played side by side, each from its own frame.
class EpisodeBatch {
public:
    explicit EpisodeBatch(std::size_t size) : slots_(size) {}

    void start(std::size_t slot, std::shared_ptr<Episode> episode) { slots_.at(slot) = {std::move(episode)}; }

    void next_inputs(const Array<const float, -1, -1>& estimates, const Array<float, -1, -1>& out) {
        require(estimates.nbytes() == slots_.size() * sizeof(Estimate), "the estimates do not fit the batch");
        rows_.clear();
        for (std::size_t k = 0; k < slots_.size(); ++k) {
            Slot& slot = slots_[k];
            require(slot.episode && !slot.episode->fused.empty(), "a slot has no fused episode");
            const std::vector<Fused>& frames = slot.episode->fused;
            write_inputs(frames[slot.frame++ % frames.size()], read<Estimate>(estimates, k), slot.history, rows_);
        }
        require(rows_.size() == out.size(), "the inputs do not fit the array");
        std::copy(rows_.begin(), rows_.end(), out.data());
    }

private:
    struct Slot {
        std::shared_ptr<Episode> episode;
        std::size_t frame = 0;
        FeatureHistory history{};
    };

    std::vector<Slot> slots_;
    std::vector<float> rows_;
};

nb::dict to_dict(const Layout& layout) {
    nb::dict shapes;
    for (const Section& section : layout) shapes[section.name.c_str()] = nb::tuple(nb::cast(section.shape));
    return shapes;
}

}  // namespace

void bind_body_training(nb::module_& module) {
    module.attr("STEP_RANGE_S") = nb::make_tuple(SHORTEST_STEP_S, LONGEST_STEP_S);
    module.def("input_layout", [] { return to_dict(input_layout()); });
    module.def("estimate_layout", [] { return to_dict(Estimate::layout()); });
    module.def("to_parts", [](const Doubles<-1, J, 3>& joints, const Doubles<-1, 2, 3>& to_toes) {
        std::vector<parts::Each<Vector>> poses;
        for (std::size_t k = 0; k < joints.shape(0); ++k)
            poses.push_back(parts::from_joints(read<Joints>(joints, k), read<std::array<Vector, 2>>(to_toes, k)));
        return to_numpy(poses.data(), poses.size(), +parts::COUNT, 3);
    });
    nb::class_<Episode>(module, "Episode")
        .def(nb::init<std::size_t, double>())
        .def("add_views", &Episode::add_views)
        .def("add_device", &Episode::add_device)
        .def("fuse", &Episode::fuse, without_gil)
        .def("origins", [](const Episode& self) { return self.gather([](auto& at) { return at.origin; }, 3); })
        .def("lengths_m",
             [](const Episode& self) { return self.gather([](auto& at) { return at.lengths_m; }, +LENGTH_COUNT); })
        .def("joints", [](const Episode& self) { return self.gather([](auto& at) { return at.seen.joints; }, J, 3); })
        .def("error_m", [](const Episode& self) { return self.gather([](auto& at) { return at.seen.error_m; }, J); });
    nb::class_<EpisodeBatch>(module, "EpisodeBatch")
        .def(nb::init<std::size_t>())
        .def("start", &EpisodeBatch::start)
        .def("next_inputs", &EpisodeBatch::next_inputs, without_gil);
}
