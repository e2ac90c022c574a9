// Gauss-Newton. The skeleton is a tree, so the normal equations are solved in linear time: joints are eliminated
// from the leaves to the hips, and then solved from the hips to the leaves, as in the articulated-body algorithm.
#include "body/inverse_kinematics.h"

#include "core/transforms.h"

using namespace humanoid;

namespace {

constexpr double EXACT_SIGMA_M = 0.0005, GROUND_SIGMA_M = 0.003, LIMIT_SIGMA_RAD = 0.002;
constexpr double DAMPING_RAD = 0.3, MAX_STEP_RAD = 0.5, CONVERGED_RAD = 0.002;

// Of the components of a bone's rotation vector, in degrees, a little wider than most people's. Where the two are
// equal, the bone cannot turn about that axis.
struct JointLimits {
    Vector low, high;
};
constexpr JointLimits LEFT_LIMITS[] = {
    {},                                   // hips
    {{-35, -25, -25}, {55, 25, 25}},      // spine
    {{-25, -25, -20}, {35, 25, 20}},      // chest
    {{-25, -20, -20}, {30, 20, 20}},      // upper chest
    {{-60, -60, -35}, {55, 60, 35}},      // neck
    {{-65, -75, -45}, {70, 75, 45}},      // head
    {{-15, -30, -15}, {15, 30, 40}},      // shoulder
    {{-140, -145, -120}, {125, 85, 110}},  // upper arm
    {{0, -154, 0}, {0, 0, 0}},            // lower arm
    {{-125, -65, -85}, {135, 65, 85}},    // hand
    {{-155, -65, -35}, {40, 65, 85}},     // upper leg
    {{0, 0, 0}, {154, 0, 0}},             // lower leg
    {{-60, -50, -35}, {70, 60, 35}},      // foot
    {{-65, 0, 0}, {30, 0, 0}},            // toes
};

Each<JointLimits> make_limits_rad() {
    Each<JointLimits> limits;
    for (int bone = 0; bone < COUNT; ++bone) {
        const bool is_right = bone > TOES;
        const auto [low, high] = LEFT_LIMITS[bone - is_right * PER_SIDE];
        limits[bone].low = PI / 180 * (is_right ? Vector{low.x, -high.y, -high.z} : low);
        limits[bone].high = PI / 180 * (is_right ? Vector{high.x, -low.y, -low.z} : high);
    }
    return limits;
}
const Each<JointLimits> LIMITS_RAD = make_limits_rad();

Vector within_limits(int bone, Vector rotation_rad) {
    for (int axis = 0; axis < 3; ++axis)
        rotation_rad[axis] = std::clamp(rotation_rad[axis], LIMITS_RAD[bone].low[axis], LIMITS_RAD[bone].high[axis]);
    return rotation_rad;
}

// A small rigid motion (a turn about the origin, then a shift), or the gradient with respect to one.
using Twist = std::array<double, 6>;

Twist twist(Vector turn, Vector shift) { return {turn.x, turn.y, turn.z, shift.x, shift.y, shift.z}; }

double dot(const Twist& a, const Twist& b) {
    double sum = 0;
    for (int k = 0; k < 6; ++k) sum += a[k] * b[k];
    return sum;
}

void add_scaled(Twist& sum, double scale, const Twist& a) {
    for (int k = 0; k < 6; ++k) sum[k] += scale * a[k];
}

// The cost of a bone and all that hangs from it, as a quadratic in the bone's motion.
struct Quadratic {
    std::array<Twist, 6> hessian{};
    Twist descent{};
    // The sums of the pulls on its points, and of each pull times its point.
    Vector pull{};
    double moment = 0;

    void add_outer(double weight, const Twist& row, double residual) {
        for (int k = 0; k < 6; ++k) add_scaled(hessian[k], weight * row[k], row);
        add_scaled(descent, weight * residual, row);
    }
    void add_point(Vector point, Vector direction, double residual_m, double sigma_m) {
        const double weight = 1 / square(sigma_m);
        add_outer(weight, twist(cross(point, direction), direction), residual_m);
        pull += weight * residual_m * direction;
        moment += weight * residual_m * ::dot(direction, point);
    }
    void add(const Quadratic& other) {
        for (int k = 0; k < 6; ++k) add_scaled(hessian[k], 1, other.hessian[k]);
        add_scaled(descent, 1, other.descent);
        pull += other.pull;
        moment += other.moment;
    }
    // The curvature that Gauss-Newton leaves out. Without it, a limb that is pulled straight would swing about.
    double tension(Vector pivot) const { return positive(moment - ::dot(pull, pivot)); }
};

// One degree of freedom, once it has been eliminated: its step follows from the motion before it.
struct Freedom {
    Twist motion{}, coupling{};
    double step_alone = 0;

    Freedom() = default;
    // Its own cost is `stiffness` times the square of its step, less twice `descent` times that step.
    Freedom(Quadratic& cost, const Twist& motion, double stiffness, double descent) : motion(motion) {
        Twist column;
        for (int k = 0; k < 6; ++k) column[k] = dot(cost.hessian[k], motion);
        const double pivot = dot(column, motion) + stiffness, gradient = dot(cost.descent, motion) + descent;
        cost.add_outer(-1 / pivot, column, gradient);
        add_scaled(coupling, 1 / pivot, column);
        step_alone = gradient / pivot;
    }

    double solve(Twist& moved) const {
        const double step = step_alone - dot(coupling, moved);
        add_scaled(moved, step, motion);
        return step;
    }
};

// The axis about which a bone turns as one component of its rotation vector grows: a column of the left Jacobian.
Vector turn_axis(Vector rotation_rad, Vector component) {
    const double angle = std::max(length(rotation_rad), 1e-4);
    const Vector once = cross(rotation_rad, component);
    return component + (1 - std::cos(angle)) / square(angle) * once +
           (angle - std::sin(angle)) / (square(angle) * angle) * cross(rotation_rad, once);
}

// `poses` are measured from the head's target.
Each<Quadratic> target_costs(const Rig& rig, const IkTargets& targets, const Each<Pose>& poses) {
    Each<Quadratic> costs{};
    const auto add_point = [&](const PointTarget& target) {
        const Vector point = poses[target.bone] * target.in_bone, residual = target.world - targets.head - point;
        for (int k = 0; k < 3; ++k) costs[target.bone].add_point(point, AXES[k], residual[k], target.sigma_m);
    };
    add_point({humanoid::HEAD, rig.skull, targets.head, targets.head_sigma_m.value_or(EXACT_SIGMA_M)});
    for (const PointTarget& target : targets.points) add_point(target);

    for (const AxisTarget& target : targets.axes) {
        const Vector axis = poses[target.bone].rotation * target.in_bone;
        for (int k = 0; k < (target.only_along ? 1 : 3); ++k) {
            const Vector direction = target.only_along.value_or(AXES[k]);
            const double residual = ::dot(target.world - axis, direction);
            costs[target.bone].add_outer(1 / square(target.sigma_rad), twist(cross(axis, direction), {}), residual);
        }
    }
    const auto keep_above_ground = [&](int bone, Vector in_bone) {
        const Vector point = poses[bone] * in_bone;
        const double depth_m = *targets.ground_m - targets.head.y - point.y;
        if (depth_m > 0) costs[bone].add_point(point, Y, depth_m, GROUND_SIGMA_M);
    };
    for (int side = 0; side < 2 && targets.ground_m; ++side) {
        keep_above_ground(of_side(FOOT, side), rig.heel);
        keep_above_ground(of_side(TOES, side), rig.ball);
        keep_above_ground(of_side(TOES, side), rig.toe_tip);
    }
    return costs;
}

}  // namespace

void IkTargets::add_rotation(int bone, const Rotation& world, double sigma_rad) {
    for (const Vector axis : AXES) axes.push_back({bone, axis, world * axis, std::sqrt(2.0) * sigma_rad});
}

InverseKinematics::InverseKinematics(const IkTargets& targets, const Rotation& R_world_hips)
    : R_world_hips_(R_world_hips) {
    for (int bone = 0; bone < COUNT; ++bone) rotations_rad_[bone] = within_limits(bone, targets.rotations_rad[bone]);
}

Posture InverseKinematics::fit(const Rig& rig, const IkTargets& targets, int max_iterations) {
    for (int k = 0; k < max_iterations; ++k)
        if (iterate(rig, targets) < CONVERGED_RAD) break;
    Posture result{{}, {R_world_hips_}};
    for (int bone = 1; bone < COUNT; ++bone)
        result.local_rotations[bone] = from_rotation_vector(within_limits(bone, rotations_rad_[bone]));
    const Vector head = world_poses(rig, result)[humanoid::HEAD] * rig.skull;
    result.hips = targets.head + (targets.head_sigma_m ? head_offset_ : Vector{}) - head;
    return result;
}

Posture InverseKinematics::posture() const {
    Posture result{{}, {R_world_hips_}};
    for (int bone = 1; bone < COUNT; ++bone) result.local_rotations[bone] = from_rotation_vector(rotations_rad_[bone]);
    return result;
}

// Returns the largest step.
double InverseKinematics::iterate(const Rig& rig, const IkTargets& targets) {
    Each<Pose> poses = world_poses(rig, posture());
    const Vector head = poses[humanoid::HEAD] * rig.skull;
    for (Pose& pose : poses) pose.position = pose.position - head + head_offset_;
    Each<Quadratic> costs = target_costs(rig, targets, poses);

    Each<std::array<Freedom, 3>> freedoms{};
    for (int bone = COUNT - 1; bone > HIPS; --bone) {
        const Vector now = rotations_rad_[bone], allowed = within_limits(bone, now), pivot = poses[bone].position;
        const double damping = 1 / square(DAMPING_RAD) + 2 * costs[bone].tension(pivot);
        for (int k = 2; k >= 0; --k) {
            if (LIMITS_RAD[bone].low[k] == LIMITS_RAD[bone].high[k]) continue;
            const Vector axis = poses[PARENTS[bone]].rotation * turn_axis(now, AXES[k]);
            const double prior = 1 / square(targets.sigmas_rad[bone][k]);
            const double limit = (allowed[k] != now[k]) / square(LIMIT_SIGMA_RAD);
            const double descent = prior * (targets.rotations_rad[bone][k] - now[k]) + limit * (allowed[k] - now[k]);
            freedoms[bone][k] = {costs[bone], twist(axis, cross(pivot, axis)), damping + prior + limit, descent};
        }
        costs[PARENTS[bone]].add(costs[bone]);
    }
    const Vector hips = poses[HIPS].position;
    const double damping = 1 / square(DAMPING_RAD) + 2 * costs[HIPS].tension(hips);
    std::array<Freedom, 3> shifts;
    for (int k = 2; k >= 0; --k) freedoms[HIPS][k] = {costs[HIPS], twist(AXES[k], cross(hips, AXES[k])), damping, 0};
    for (int k = 2; k >= 0; --k) shifts[k] = {costs[HIPS], twist({}, AXES[k]), 0, 0};

    Each<Twist> moved{};
    Each<Vector> steps_rad;
    double largest_rad = 0;
    for (const Freedom& shift : shifts) shift.solve(moved[HIPS]);
    for (int bone = 0; bone < COUNT; ++bone) {
        if (bone != HIPS) moved[bone] = moved[PARENTS[bone]];
        for (int k = 0; k < 3; ++k) steps_rad[bone][k] = freedoms[bone][k].solve(moved[bone]);
        largest_rad = std::max(largest_rad, length(steps_rad[bone]));
    }
    const double fraction = std::min(MAX_STEP_RAD / largest_rad, 1.0);
    const auto& [turn_x, turn_y, turn_z, x, y, z] = moved[humanoid::HEAD];
    head_offset_ += fraction * (cross({turn_x, turn_y, turn_z}, head_offset_) + Vector{x, y, z});
    const Rotation turned = from_rotation_vector(fraction * steps_rad[HIPS]) * R_world_hips_;
    R_world_hips_ = to_rotation(to_quaternion(turned));  // so that rounding does not add up
    for (int bone = 1; bone < COUNT; ++bone) rotations_rad_[bone] += fraction * steps_rad[bone];
    return largest_rad;
}
