#include "body/foot_locking.h"

namespace {

constexpr double SKATE_M_S = 0.35, REST_M_S = 0.1, LOW_M = 0.06;
constexpr double LAG_M = 0.06;  // how far an unseen foot is left behind before it steps
// A seen foot is locked through jitter, and slowly converges to a lasting offset.
constexpr double JITTER_M = 0.04, SETTLE_S = 8.0;
constexpr double STEP_S = 0.25, LIFT_M = 0.03;

}  // namespace

void FootLocker::update(Joints& joints, const ByJoint<bool>& is_seen, double ankle_m, double elapsed_s) {
    for (const int side : {0, 1}) {
        Vector &foot = joints[L_FOOT + side], &lag = lags_[side];
        const Vector move = foot - predicted_[side].value_or(foot);
        const bool seen = is_seen[L_FOOT + side];
        predicted_[side] = foot;
        // A seen foot that has been unlocked is locked again only at rest, or it would stop short of where it lands.
        const bool is_slow = length(move) < (seen ? REST_M_S : SKATE_M_S) * elapsed_s;
        locked_[side] = seen ? (locked_[side] || is_slow) && length(lag - move) < JITTER_M : is_slow;
        if (remaining_s_ > 0 && side == stepping_) {
            lag = positive(1 - elapsed_s / remaining_s_) * lag;
            foot.y += LIFT_M * std::sin(PI * positive(remaining_s_ - elapsed_s) / STEP_S);
        } else if (foot.y < ankle_m + LOW_M && locked_[side]) {
            lag = (seen ? std::exp(-elapsed_s / SETTLE_S) : 1) * lag - horizontal(move);
        } else {
            lag = positive(1 - 0.5 * length(move) / (length(lag) + 1e-9)) * lag;
        }
        foot += lag;
    }
    remaining_s_ -= elapsed_s;
    const int behind = length(lags_[1]) > length(lags_[0]);
    if (remaining_s_ <= 0 && length(lags_[behind]) > (is_seen[L_FOOT + behind] ? JITTER_M : LAG_M))
        stepping_ = behind, remaining_s_ = STEP_S;
}
