// The numbers in a packet, checked and as arrays. hmdmocap/network/messages.py lays them out.
// Whatever is wrong raises ValueError.

#include "core/arrays.h"
#include "core/fingers.h"
#include "core/humanoid.h"
#include "core/transforms.h"

namespace {

constexpr double MAX_M = 1e5, MIN_ERROR_M = 1e-3, FEET_STEPS = 127;
constexpr double STEP_RAD = 1e-4, STEP_M_S = 1e-3;
constexpr int ROTATIONS = humanoid::COUNT + 2 * fingers::COUNT, STEP_BYTES = 6 * (ROTATIONS + JOINT_COUNT);

// Reads little-endian float32, which are all finite and not huge.
class FloatReader {
public:
    FloatReader(const nb::bytes& packed, std::size_t count) : next_(static_cast<const std::uint8_t*>(packed.data())) {
        require(packed.size() == 4 * count, "numbers are missing or left over");
    }

    double one() {
        const std::uint32_t bits = next_[0] | next_[1] << 8 | next_[2] << 16 | std::uint32_t(next_[3]) << 24;
        float value;
        std::memcpy(&value, &bits, sizeof value), next_ += sizeof value;
        require(std::abs(value) < MAX_M, "a number is huge or not finite");
        return value;
    }

    Vector vector() { return {one(), one(), one()}; }

    nb::object pose() {
        double matrix[16];
        for (double& value : matrix) value = one();
        require(is_rigid(matrix), "a pose is not rigid");
        return to_numpy(matrix, 4, 4);
    }

private:
    const std::uint8_t* next_;
};

struct Skeleton {
    nb::object joints, error_m, states;

    Skeleton(FloatReader& reader, const nb::bytes& all_states, std::size_t index) {
        const auto* own_states = static_cast<const std::uint8_t*>(all_states.data()) + index * JOINT_COUNT;
        Joints positions;
        ByJoint<double> errors_m;
        for (int joint = 0; joint < JOINT_COUNT; ++joint) {
            positions[joint] = reader.vector(), errors_m[joint] = std::max(reader.one(), MIN_ERROR_M);
            require(own_states[joint] <= SEEN, "a state is unknown");
        }
        joints = to_numpy(&positions, +JOINT_COUNT, 3), error_m = to_numpy(&errors_m, +JOINT_COUNT);
        states = to_numpy<std::uint8_t>(own_states, +JOINT_COUNT);
    }
};

nb::object feet_forward(const nb::bytes& all_feet, std::size_t person) {
    Vector feet[2]{};
    for (int side = 0; side < 2 && all_feet.size(); ++side) {
        const auto* xz = static_cast<const std::int8_t*>(all_feet.data()) + 4 * person + 2 * side;
        const Vector steps{double(xz[0]), 0, double(xz[1])};
        feet[side] = steps / std::max(length(steps), FEET_STEPS);
    }
    return to_numpy(feet, 2, 3);
}

nb::tuple unpack_seen(std::size_t count, const nb::bytes& values, const nb::bytes& states, const nb::bytes& feet) {
    require(states.size() == count * JOINT_COUNT && (!feet.size() || feet.size() == 4 * count),
            "states or feet do not fit the people");
    FloatReader reader(values, 3 + count * 4 * JOINT_COUNT);
    const Vector camera = reader.vector();
    nb::list people;
    for (std::size_t person = 0; person < count; ++person) {
        const Skeleton skeleton(reader, states, person);
        people.append(nb::make_tuple(skeleton.joints, skeleton.error_m, skeleton.states, feet_forward(feet, person)));
    }
    return nb::make_tuple(to_numpy(&camera, 3), people);
}

nb::tuple unpack_worn(bool has_left, bool has_right, const nb::bytes& values, const nb::bytes& states) {
    require(states.size() == JOINT_COUNT, "states are missing or left over");
    FloatReader reader(values, 16 * (1 + has_left + has_right) + 4 * JOINT_COUNT + 9 * BONE_COUNT);
    const nb::object headset = reader.pose(), left = has_left ? reader.pose() : nb::none(),
                     right = has_right ? reader.pose() : nb::none();
    const Skeleton skeleton(reader, states, 0);
    Bones bones;
    double size = 0;
    for (Rotation& bone : bones)
        for (Vector& row : bone.rows) row = reader.vector(), size += dot(row, row);
    require(std::abs(size - 3 * BONE_COUNT) < 0.1, "the bones' matrices are no rotations");
    const nb::tuple body =
        nb::make_tuple(skeleton.joints, skeleton.error_m, skeleton.states, to_numpy(&bones, +BONE_COUNT, 3, 3));
    return nb::make_tuple(headset, nb::make_tuple(left, right), body);
}

nb::bytes pack_humanoid_steps(const Doubles<ROTATIONS, 3, 3>& rotations, const Doubles<JOINT_COUNT, 3>& velocities) {
    std::uint8_t packed[STEP_BYTES], *next = packed;
    const auto write = [&](Vector steps) {
        for (int axis = 0; axis < 3; ++axis) {
            const auto bits = std::uint16_t(std::lround(std::clamp(steps[axis], -32767.0, 32767.0)));
            *next++ = bits & 255;
            *next++ = bits >> 8;
        }
    };
    for (int bone = 0; bone < ROTATIONS; ++bone) write(to_rotation_vector(read<Rotation>(rotations, bone)) / STEP_RAD);
    for (int joint = 0; joint < JOINT_COUNT; ++joint) write(read<Vector>(velocities, joint) / STEP_M_S);
    return nb::bytes(packed, sizeof packed);
}

nb::tuple unpack_humanoid(const nb::bytes& values, const nb::bytes& steps) {
    FloatReader reader(values, LENGTH_COUNT + 3);
    Lengths lengths_m;
    for (double& length_m : lengths_m) length_m = reader.one();
    const Vector hips = reader.vector();

    require(steps.size() == STEP_BYTES, "rotations or velocities are missing or left over");
    const auto* bytes = static_cast<const std::uint8_t*>(steps.data());
    const auto step = [&](int index) { return double(std::int16_t(bytes[2 * index] | bytes[2 * index + 1] << 8)); };
    const auto vector = [&](int row) { return Vector{step(3 * row), step(3 * row + 1), step(3 * row + 2)}; };
    Rotation rotations[ROTATIONS];
    Joints velocities;
    for (int bone = 0; bone < ROTATIONS; ++bone) rotations[bone] = from_rotation_vector(STEP_RAD * vector(bone));
    for (int joint = 0; joint < JOINT_COUNT; ++joint) velocities[joint] = STEP_M_S * vector(ROTATIONS + joint);
    const Rotation *left = rotations + humanoid::COUNT, *right = left + fingers::COUNT;
    return nb::make_tuple(to_numpy(&lengths_m, +LENGTH_COUNT), to_numpy(&hips, 3),
                          to_numpy(rotations, +humanoid::COUNT, 3, 3), to_numpy(left, fingers::COUNT, 3, 3),
                          to_numpy(right, fingers::COUNT, 3, 3), to_numpy(&velocities, +JOINT_COUNT, 3));
}

}  // namespace

void bind_network(nb::module_& module) {
    module.def("unpack_seen", unpack_seen);
    module.def("unpack_worn", unpack_worn);
    module.def("pack_humanoid_steps", pack_humanoid_steps);
    module.def("unpack_humanoid", unpack_humanoid);
    module.def("unpack_pose", [](const nb::bytes& values) { return FloatReader(values, 16).pose(); });
}
