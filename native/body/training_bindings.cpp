// The solver's own fusion and features, for many frames and episodes at a time.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "body/episode.h"
#include "core/arrays.h"

namespace {

constexpr int J = JOINT_COUNT;

// What fusion makes of an episode's measurements.
class FusedEpisode {
public:
    FusedEpisode(const Episode& episode, FusionRule rule, const Doubles<-1>& floor_m, double standing_m) {
        Fusion fusion{rule};
        if (standing_m > 0) fusion.assume_standing(standing_m);
        for (std::size_t frame = 0; frame < episode.frames.size(); ++frame)
            fused.push_back(fusion.fuse(frame * episode.step_s, episode.frames[frame], read<double>(floor_m, frame)));
    }

    // An array with a row of this shape for each frame.
    template <class Field, class... Sizes>
    nb::object gather(Field field, Sizes... shape) const {
        std::vector<decltype(field(fused[0]))> values;
        for (const Fused& each : fused) values.push_back(field(each));
        return to_numpy(values.data(), values.size(), shape...);
    }

    std::vector<Fused> fused;
};

// Episodes that are played side by side, each from its own frame.
class EpisodeBatch {
public:
    explicit EpisodeBatch(std::size_t size) : slots_(size) {}

    void start(std::size_t slot, std::shared_ptr<FusedEpisode> episode) { slots_.at(slot) = {std::move(episode)}; }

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
        std::shared_ptr<FusedEpisode> episode;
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
    using Self = const FusedEpisode&;
    nb::class_<FusedEpisode>(module, "FusedEpisode")
        .def(nb::init<const Episode&, FusionRule, const Doubles<-1>&, double>(), without_gil)
        .def("origins", [](Self self) { return self.gather([](auto& at) { return at.origin; }, 3); })
        .def("lengths_m", [](Self self) { return self.gather([](auto& at) { return at.lengths_m; }, +LENGTH_COUNT); })
        .def("joints", [](Self self) { return self.gather([](auto& at) { return at.seen.joints; }, J, 3); })
        .def("error_m", [](Self self) { return self.gather([](auto& at) { return at.seen.error_m; }, J); });
    nb::class_<EpisodeBatch>(module, "EpisodeBatch")
        .def(nb::init<std::size_t>())
        .def("start", &EpisodeBatch::start)
        .def("next_inputs", &EpisodeBatch::next_inputs, without_gil);
}
