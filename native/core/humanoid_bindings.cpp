// The humanoid for Python, where it is a `Humanoid` of hmdmocap/core/humanoid.py.
#include <vector>

#include "core/fingers.h"
#include "core/humanoid_arrays.h"
#include "core/transforms.h"

using namespace humanoid;

namespace {

constexpr int WITH_FINGERS = COUNT + 2 * fingers::COUNT;
using Fingers = Doubles<fingers::COUNT, 3, 3>;

struct PoseRow {
    Vector position;
    Quaternion rotation;
};

nb::object rest_offsets(const Doubles<LENGTH_COUNT>& lengths) {
    const Lengths lengths_m = read<Lengths>(lengths);
    const Rig rig(lengths_m);
    std::vector<Vector> offsets(rig.offsets.begin(), rig.offsets.end());
    for (const int side : {0, 1})
        for (int bone = 0; bone < fingers::COUNT; ++bone)
            offsets.push_back(fingers::rest_offset(side, bone, lengths_m[FOREARM]));
    return to_numpy(offsets.data(), WITH_FINGERS, 3);
}

nb::object humanoid_poses(nb::handle record, const Fingers& left, const Fingers& right) {
    const Lengths lengths_m = to_lengths(record);
    const Each<Pose> body = world_poses(Rig(lengths_m), to_posture(record));
    std::vector<Pose> poses(body.begin(), body.end());
    for (const int side : {0, 1}) {
        for (int bone = 0; bone < fingers::COUNT; ++bone) {
            const Pose parent = bone % fingers::PER_FINGER ? poses.back() : body[of_side(HAND, side)];
            const Vector offset = fingers::rest_offset(side, bone, lengths_m[FOREARM]);
            poses.push_back(parent * Pose{read<Rotation>(side ? right : left, bone), offset});
        }
    }
    std::vector<PoseRow> rows;
    for (const Pose& pose : poses) rows.push_back({pose.position, to_quaternion(pose.rotation)});
    return to_numpy(rows.data(), WITH_FINGERS, 7);
}

bool humanoid_shows(nb::handle record, const Doubles<JOINT_COUNT, 3>& joints, const Doubles<BONE_COUNT, 3, 3>& bones) {
    constexpr double TOLERANCE = 0.005;  // in metres, and in radians
    const Rig rig(to_lengths(record));
    const Each<Pose> poses = world_poses(rig, to_posture(record));
    const Joints own_joints = to_joints(rig, poses);
    const Bones own_bones = humanoid::to_bones(own_joints, poses);
    for (int joint = 0; joint < JOINT_COUNT; ++joint)
        if (!(length(own_joints[joint] - read<Vector>(joints, joint)) < TOLERANCE)) return false;
    for (int bone = 0; bone < BONE_COUNT; ++bone)
        for (const Vector axis : {X, Y})
            if (!(length(own_bones[bone] * axis - read<Rotation>(bones, bone) * axis) < TOLERANCE)) return false;
    return true;
}

// Of a knee or an elbow, and otherwise 0.
double flexion_rad(int bone, const Rotation& local) {
    for (const int side : {0, 1}) {
        const Vector forearm = local * X;
        if (bone == of_side(LOWER_LEG, side)) return std::atan2((local * Y).z, (local * Y).y);
        if (bone == of_side(LOWER_ARM, side)) return std::atan2((1 - 2 * side) * forearm.z, forearm.x);
    }
    return 0;
}

// A fraction above 1 extrapolates, but no knee or elbow goes past straight or folded.
Posture interpolate(const Posture& start, const Posture& end, double fraction) {
    constexpr double FOLDED_RAD = 2.7;
    Posture posture{start.hips + fraction * (end.hips - start.hips), {}};
    for (int bone = 0; bone < COUNT; ++bone) {
        const Rotation &from = start.local_rotations[bone], &to = end.local_rotations[bone];
        const double from_rad = flexion_rad(bone, from), step_rad = flexion_rad(bone, to) - from_rad;
        const double limit = std::abs(step_rad) < 1e-6 ? fraction : ((step_rad > 0) * FOLDED_RAD - from_rad) / step_rad;
        posture.local_rotations[bone] = interpolate(from, to, std::min(fraction, std::max(limit, 1.0)));
    }
    return posture;
}

nb::tuple interpolate_humanoid(nb::handle start, nb::handle end, double fraction, const Transform& T) {
    Posture posture = fraction == 1 ? to_posture(end) : interpolate(to_posture(start), to_posture(end), fraction);
    const Pose T_new_world = to_pose(T);
    posture.hips = T_new_world * posture.hips;
    posture.local_rotations[HIPS] = T_new_world.rotation * posture.local_rotations[HIPS];
    return to_skeleton(to_lengths(end), posture);
}

nb::object interpolate_fingers(const Fingers& start, const Fingers& end, double fraction) {
    fingers::Rotations rotations;
    for (int bone = 0; bone < fingers::COUNT; ++bone) {
        const Rotation between = interpolate(read<Rotation>(start, bone), read<Rotation>(end, bone), fraction);
        rotations[bone] = to_rotation(to_quaternion(between));  // so that rounding does not add up
    }
    return to_numpy(&rotations, fingers::COUNT, 3, 3);
}

nb::tuple fit_hand(int side, const Doubles<25, 3>& joints) {
    const fingers::Hand hand = fingers::fit_hand(side, read<fingers::TrackedJoints>(joints));
    return nb::make_tuple(to_numpy(&hand.T_world_palm.position, 3), to_numpy(&hand.T_world_palm.rotation, 3, 3),
                          to_numpy(&hand.rotations, fingers::COUNT, 3, 3));
}

nb::tuple hand_of_controller(nb::handle T_world_controller, nb::handle R_controller_hand) {
    const Pose controller = to_pose(value_of<std::array<double, 16>, 4, 4>(T_world_controller).data());
    const Rotation R_world_hand = controller.rotation * value_of<Rotation, 3, 3>(R_controller_hand);
    return nb::make_tuple(to_numpy(&controller.position, 3), to_numpy(&R_world_hand, 3, 3));
}

nb::object controller_of_hand(nb::handle palm, nb::handle R_world_hand, nb::handle R_controller_hand) {
    const Rotation R_hand_controller = value_of<Rotation, 3, 3>(R_controller_hand).inverse();
    return to_numpy(Pose{value_of<Rotation, 3, 3>(R_world_hand) * R_hand_controller, value_of<Vector, 3>(palm)});
}

// Two of `Measurement`, each with a position and a rotation.
nb::tuple blend_hands(nb::handle first, nb::handle second, double fraction) {
    const auto pose_of = [](nb::handle each) {
        return Pose{field<Rotation, 3, 3>(each, "rotation_world"), field<Vector, 3>(each, "position_world")};
    };
    const Pose start = pose_of(first), end = pose_of(second), pose = ::interpolate(start, end, fraction);
    const double apart_rad = length(to_rotation_vector(start.rotation.inverse() * end.rotation));
    return nb::make_tuple(to_numpy(&pose.position, 3), to_numpy(&pose.rotation, 3, 3),
                          length(end.position - start.position), apart_rad);
}

}  // namespace

void bind_humanoid(nb::module_& module) {
    module.def("rest_offsets", rest_offsets);
    module.def("humanoid_poses", humanoid_poses);
    module.def("humanoid_shows", humanoid_shows);
    module.def("interpolate_humanoid", interpolate_humanoid);
    module.def("interpolate_fingers", interpolate_fingers);
    module.def("fit_hand", fit_hand);
    module.def("hand_of_controller", hand_of_controller);
    module.def("controller_of_hand", controller_of_hand);
    module.def("blend_hands", blend_hands);
}
