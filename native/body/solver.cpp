#include "body/solver.h"

#include "body/inverse_kinematics.h"
#include "body/latency_compensation.h"

namespace {

constexpr double EYES_TO_HEAD_M = 0.08, HEADSET_ERROR_M = 0.002, CONTROLLER_ERROR_M = 0.015;
constexpr double PINNED_M = 1e-4, NEW_FLOOR_M = 0.04, CLEARLY_SEEN_M = 0.15;
// Of the joints that lengths are estimated from; the rest is the view.
constexpr double MODEL_WEIGHT = 0.7, MODEL_GATE_M = 0.06;
constexpr double UNTWIST = 0.4;
// The trunk is further off than views report, since they leave out the uncertainty of their camera's pose.
constexpr ByJoint<double> ERROR_SCALES{1.5, 1.5, 1.5, 1.5, 1, 1, 1, 1, 1.5, 1.5, 1.5, 1, 1, 1, 1};
// In IK, knees and shoulders yield first. One hip that did would turn the whole pelvis.
constexpr ByJoint<double> COMPLIANCES{1, 1, 1.5, 1.5, 1, 1, 1, 1, 1, 1, 1, 2, 2, 1, 1};
constexpr double GAP_S = 0.5, FIRST_STEP_S = 1 / 30.0;
constexpr Rotation R_HEADSET_HEAD{{{-1, 0, 0}, {0, 1, 0}, {0, 0, -1}}};
// A hand holds a controller with its thumb up and its fingers pointing ahead.
constexpr Rotation R_CONTROLLER_HANDS[] = {{{{0, -1, 0}, {0, 0, 1}, {-1, 0, 0}}}, {{{0, 1, 0}, {0, 0, 1}, {1, 0, 0}}}};

// Of a foot: next to nothing if it is more likely planted than not.
double foot_compliance(double contact) { return std::max(1 - 2 * contact, 1e-4); }

// Its sole is level from side to side, unless the shin lies down and takes it along.
Rotation foot_rotation(Vector forward, const Rotation& R_world_shin) {
    const Vector shin_up = R_world_shin * Y,
                 target_up = shin_up + std::clamp(shin_up.y / 0.7, 0.0, 1.0) * (Y - shin_up);
    const Vector up = perpendicular_direction(cross(forward, cross(target_up, forward) + 0.05 * (R_world_shin * X)),
                                              unit(forward, Z));
    return Rotation::from_axes(cross(up, unit(forward, Z)), up);
}

// The line between the hips is short, so its heading is noisy, and that of the shoulders says much about it.
void untwist(Joints& joints) {
    const Vector hips = joints[L_HIP] - joints[R_HIP], shoulders = joints[L_SHOULDER] - joints[R_SHOULDER];
    const Vector spine = unit(joints[L_SHOULDER] + joints[R_SHOULDER] - joints[L_HIP] - joints[R_HIP], Y);
    const Vector turn =
        UNTWIST * length(hips) / 2 * (perpendicular_direction(shoulders, spine) - perpendicular_direction(hips, spine));
    joints[L_HIP] += turn, joints[R_HIP] += -1 * turn;
}

}  // namespace

BodySolver::Tracked::Tracked(const Devices& devices) : R_world_head(devices.headset.rotation * R_HEADSET_HEAD) {
    joints[HEAD] = devices.headset * (EYES_TO_HEAD_M * Z), error_m[HEAD] = HEADSET_ERROR_M, states[HEAD] = SEEN;
    for (const int side : {0, 1}) {
        R_world_hands[side] = R_CONTROLLER_HANDS[side];
        if (const auto& controller = devices.controllers[side]) {
            const int hand = L_HAND + side;
            joints[hand] = controller->position, error_m[hand] = CONTROLLER_ERROR_M, states[hand] = SEEN;
            R_world_hands[side] = controller->rotation * R_CONTROLLER_HANDS[side];
        }
    }
}

SolvedBody BodySolver::solve(const Devices& devices, const SkeletonMeasurements& views, double floor_m) {
    const double time_s = devices.time_s;
    if (std::abs(floor_m - sized_floor_m_) > NEW_FLOOR_M) {  // the height of their head was taken from a wrong one
        sized_floor_m_ = floor_m;
        bone_lengths_.reset_height();
    }
    if (last_ && (time_s < last_->time_s || time_s - last_->time_s >= GAP_S)) {
        last_.reset(), foot_locker_ = {};
        model_.reset(), bone_lengths_.inflate_uncertainty();
    }
    const Tracked tracked(devices);
    if (is_due(time_s)) last_ = step(time_s, tracked, views, floor_m);

    const Step& last = *last_;
    const auto extrapolated = [&](int joint) {
        return last.joints[joint] + (time_s - last.time_s) * last.velocities[joint];
    };
    SolvedBody body;
    ByJoint<double> compliance_m;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        const bool is_exact = tracked.states[joint] == SEEN;
        body.joints[joint] =
            is_exact ? tracked.joints[joint]
                     : extrapolated(joint) + HEAD_COUPLING[joint] * (tracked.joints[HEAD] - extrapolated(HEAD));
        body.error_m[joint] = is_exact ? tracked.error_m[joint] : last.pose.error_m[joint];
        body.states[joint] = is_exact || last.is_seen[joint] ? SEEN : INFERRED;
        compliance_m[joint] = is_exact ? PINNED_M : COMPLIANCES[joint] * body.error_m[joint];
    }
    for (const int foot : {L_FOOT, R_FOOT}) {
        // A foot that is coming down stops at the floor.
        body.joints[foot].y =
            std::max(body.joints[foot].y, std::min(last.joints[foot].y, floor_m + bone_lengths_.ankle_m()));
        compliance_m[foot] *= foot_compliance(last.pose.contact[foot - L_FOOT]);
    }
    solve_ik(body.joints, compliance_m, bone_lengths_.lengths_m(), tracked.R_world_head, body.bones);
    for (const int side : {0, 1}) {
        Rotation& foot = body.bones[FIRST_LEG_BONE + 3 * side + 2];
        foot = foot_rotation(last.pose.feet_forward[side], foot);
        if (devices.controllers[side]) body.bones[FIRST_ARM_BONE + 3 * side + 2] = tracked.R_world_hands[side];
    }
    return body;
}

Evidence BodySolver::fuse(const SkeletonMeasurements& views, const Tracked& tracked, double elapsed_s) {
    if (views.empty()) return {};
    if (rule_ == FusionRule::BEST_VIEW) return views[best_view(views)];
    if (rule_ == FusionRule::CONFIDENCE) return fuse_by_confidence(views);
    return agreement_.fuse(views, {tracked, tracked.R_world_head * X, bone_lengths_.lengths_m(),
                                   last_ ? &last_->joints : nullptr, elapsed_s});
}

BodySolver::Step BodySolver::step(double time_s, const Tracked& tracked, const SkeletonMeasurements& views,
                                  double floor_m) {
    const double elapsed_s = last_ ? time_s - last_->time_s : FIRST_STEP_S,
                 count = std::ceil(elapsed_s / LONGEST_STEP_S);
    const Vector head = tracked.joints[HEAD];
    bone_lengths_.check_scale(views, elapsed_s);
    const Evidence seen = fuse(views, tracked, elapsed_s);
    Evidence best = seen;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        if (tracked.states[joint] == SEEN)
            best.joints[joint] = tracked.joints[joint], best.error_m[joint] = tracked.error_m[joint];
        // The bones must fit what the model gives, since a straight leg that is 1 cm too long puts the knee 6 cm out.
        // But where the model is far from the view, as over a wrong floor, it is ignored.
        const Vector gap = last_ ? last_->joints[joint] - last_->joints[HEAD] + head - best.joints[joint] : Vector{};
        best.joints[joint] += MODEL_WEIGHT / (1 + square(square(length(gap) / MODEL_GATE_M))) * gap;
    }
    bone_lengths_.update(best, head.y - floor_m, elapsed_s);

    ModelInputs inputs{};
    inputs.elapsed_s = elapsed_s / count, inputs.lengths_m = bone_lengths_.lengths_m(),
    inputs.head_height_m = head.y - floor_m;
    inputs.head_step = last_ ? (head - last_->joints[HEAD]) / count : Vector{};
    inputs.R_world_head = tracked.R_world_head, inputs.seen = seen;
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        inputs.seen.joints[joint] = seen.joints[joint] - head;
        inputs.seen.error_m[joint] = std::min(ERROR_SCALES[joint] * seen.error_m[joint], NO_EVIDENCE_M);
    }
    for (const int side : {0, 1}) {
        inputs.held[side] = tracked.states[L_HAND + side] == SEEN,
        inputs.hands[side] = tracked.joints[L_HAND + side] - head;
        inputs.R_world_hands[side] = tracked.R_world_hands[side],
        inputs.feet_forward[side] = fuse_foot_direction(views, side);
    }
    for (const SkeletonMeasurement& view : views) {
        inputs.toward_cameras += unit(view.camera - head, {}) / double(views.size());
        inputs.age_s += view.age_s / views.size();
    }

    Step next{time_s, {}, {}, {}, {}};
    for (int k = 0; k < count; ++k) next.pose = model_.step(inputs);
    for (int joint = 0; joint < JOINT_COUNT; ++joint) {
        next.joints[joint] = next.pose.joints[joint] + head;
        next.is_seen[joint] = seen.states[joint] == SEEN && seen.error_m[joint] < CLEARLY_SEEN_M;
    }
    untwist(next.joints);
    foot_locker_.update(next.joints, next.is_seen, floor_m + bone_lengths_.ankle_m(), elapsed_s);
    for (int joint = 0; last_ && joint < JOINT_COUNT; ++joint) {
        const double fraction = joint < L_FOOT ? 1 : foot_compliance(next.pose.contact[joint - L_FOOT]);
        next.velocities[joint] = fraction / elapsed_s * (next.joints[joint] - last_->joints[joint]);
    }
    return next;
}
