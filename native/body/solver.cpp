#include "body/solver.h"

#include "core/transforms.h"

using humanoid::of_side;

namespace {

constexpr double GAP_S = 0.5;
constexpr double TRANSITION_S = 0.1, TRANSITION_M_S = 2.5;  // it takes the longer, the further the hand has to go
constexpr double VELOCITY_NOISE_M_S = 0.15;
constexpr int FIRST_ITERATIONS = 40, ITERATIONS = 4;

// A forearm twists along its length. IK gives the wrist all of that, which would wring an avatar's skin there.
void share_twist(humanoid::Posture& posture) {
    for (const int side : {0, 1}) {
        Rotation& forearm = posture.local_rotations[of_side(humanoid::LOWER_ARM, side)];
        Rotation& hand = posture.local_rotations[of_side(humanoid::HAND, side)];
        const Quaternion q = to_quaternion(hand);
        const Rotation half = from_rotation_vector(std::atan2(q.axis.x, q.w) * X);
        forearm = forearm * half;
        hand = half.inverse() * hand;
    }
}

}  // namespace

void HandTransition::apply(double time_s, std::optional<Measurement>& device,
                           const std::optional<Pose>& T_world_last_palm) {
    if (device && !had_device_ && T_world_last_palm) {
        const Rotation& last = T_world_last_palm->rotation;
        found_s_ = time_s;
        shift_ = T_world_last_palm->position - *device->position;
        turn_rad_ = to_rotation_vector(last * device->rotation.value_or(last).inverse());
    }
    had_device_ = device.has_value();
    const double done = (time_s - found_s_) / (TRANSITION_S + length(shift_) / TRANSITION_M_S);
    if (!device || done >= 1) return;
    const double left = 1 - square(done) * (3 - 2 * done);
    *device->position += left * shift_;
    if (device->rotation) device->rotation = from_rotation_vector(left * turn_rad_) * *device->rotation;
}

humanoid::Posture PostureFitter::fit(const ModelStep& step, double time_s, const Devices& devices,
                                     const humanoid::Rig& rig) {
    const IkTargets targets = model_targets(step, time_s, devices, rig);
    const int iterations = ik_ ? ITERATIONS : FIRST_ITERATIONS;
    const Float3* pose = step.estimate.pose;
    if (!ik_) ik_.emplace(targets, hips_rotation(pose[parts::HIPS], pose[parts::NECK] - pose[parts::PELVIS]));
    humanoid::Posture posture = ik_->fit(rig, targets, iterations);
    share_twist(posture);
    return posture;
}

ByJoint<double> joint_errors_m(const Estimate& estimate, const Devices& devices) {
    parts::Each<double> by_part_m;
    std::copy_n(estimate.error_m, parts::COUNT, by_part_m.begin());
    ByJoint<double> error_m = parts::by_joint(by_part_m);
    for (const std::optional<Measurement>& device : devices.of)
        if (device) error_m[device->joint] = ERROR_PER_SIGMA * device->position_covariance.sigma();
    return error_m;
}

SolvedBody BodySolver::solve(double time_s, const Measurements& measurements, double floor_m) {
    const std::optional<ModelStep>& last = model_.last();
    if (last && (time_s < last->time_s || time_s - last->time_s >= GAP_S)) restart();
    const double before_s = last ? last->time_s : time_s;
    const bool steps = is_due(time_s);
    if (steps) model_.step(time_s, measurements, floor_m);

    const Devices devices = find_devices(measurements, time_s);
    Devices eased = devices;
    for (const int side : {0, 1}) transitions_[side].apply(time_s, eased.of[1 + side], T_world_palms_[side]);
    const Lengths& lengths_m = last->fused.lengths_m;
    const humanoid::Rig rig(lengths_m);
    SolvedBody body{lengths_m, fitter_.fit(*last, time_s, eased, rig)};
    const auto poses = world_poses(rig, body.posture);
    for (const int side : {0, 1})
        T_world_palms_[side] = poses[of_side(humanoid::HAND, side)] * Pose{NO_ROTATION, rig.palms[side]};
    if (steps) update_velocities(to_joints(rig, poses), time_s - before_s);
    describe(devices, body);
    return body;
}

void BodySolver::restart() {
    model_.restart();
    fitter_ = {};
    stepped_joints_.reset();
    for (const int side : {0, 1}) {
        transitions_[side] = {};
        T_world_palms_[side].reset();
    }
}

// A change that is small enough to be noise is smoothed, and a large one passes at once.
void BodySolver::update_velocities(const Joints& joints, double elapsed_s) {
    if (!stepped_joints_) velocities_ = {};
    for (int joint = 0; stepped_joints_ && joint < JOINT_COUNT; ++joint) {
        const Vector change = (joints[joint] - (*stepped_joints_)[joint]) / elapsed_s - velocities_[joint];
        velocities_[joint] += length(change) / (length(change) + VELOCITY_NOISE_M_S) * change;
    }
    stepped_joints_ = joints;
}

void BodySolver::describe(const Devices& devices, SolvedBody& body) const {
    const ModelStep& step = *model_.last();
    body.error_m = joint_errors_m(step.estimate, devices);
    for (int joint = 0; joint < JOINT_COUNT; ++joint)
        body.states[joint] = step.fused.is_clearly_seen(joint) ? SEEN : INFERRED;
    for (const std::optional<Measurement>& device : devices.of)
        if (device) body.states[device->joint] = SEEN;
    body.velocities = velocities_;
    for (const int side : {0, 1}) body.contacts[side] = step.estimate.contact(side) > 0.5;
}

humanoid::Posture fit_joints(const Joints& joints, const ByJoint<double>& error_m, const Lengths& lengths_m,
                             const std::optional<Bones>& bones) {
    const humanoid::Rig rig(lengths_m);
    IkTargets targets = joint_targets(joints, error_m, rig);
    if (bones) add_bone_targets(targets, *bones);
    const Rotation R_world_hips = hips_rotation(joints[L_HIP] - joints[R_HIP], joints[NECK] - joints[TORSO]);
    humanoid::Posture posture = InverseKinematics(targets, R_world_hips).fit(rig, targets, FIRST_ITERATIONS);
    share_twist(posture);
    return posture;
}
