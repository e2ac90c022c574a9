"""The body model's training task: truncated backpropagation through time, with the state kept between windows."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hmdmocap._native import run_body_model
from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array
from tools.simulator.body import Body
from tools.training.body import parts
from tools.training.body.bones import ENDS, STARTS, bones_of
from tools.training.body.episodes import make_episode
from tools.training.body.inputs import Inputs
from tools.training.body.network import BodyNet, Features, State, input_features
from tools.training.body.parts import DIRECTION_LENGTH_M, FEET, HANDS, POSITIONS, TOES, safe_norm
from tools.training.body.sequences import SequenceSampler
from tools.training.body.signals import FRAMES

_WINDOW = 24
_WINDOWS = FRAMES // _WINDOW
_EPISODES = 4 * _WINDOWS  # at a time, each at another phase
# Losses are in centimetres of a body's mean error. The neck and the pelvis each place several joints.
_PART_WEIGHTS = torch.tensor([3.5, 2.5, 1, 1, 1, 1, 1, 1, 1, 1, 0.8, 4, 0.3, 0.3]) / 15
_BONES = torch.tensor(bones_of(np.eye(len(sk.TYPICAL_LENGTHS)))).float()
_SPANS = (torch.eye(15)[ENDS] - torch.eye(15)[STARTS]).float()

Frames = dict[str, Tensor]  # each (frames, episodes, ...)


class BodyTask:
    MICRO_BATCHES = 1

    def __init__(self, sampler: SequenceSampler, bodies: list[Body], seed: int) -> None:
        self._sampler, self._bodies = sampler, bodies
        self._rng = np.random.default_rng(seed)
        self._frames: Frames = {}
        self._state, self._window = State.first(_EPISODES), 0

    def _episodes(self, rng: np.random.Generator, count: int) -> Frames:
        made = [make_episode(rng, self._sampler, self._bodies[k]) for k in rng.integers(len(self._bodies), size=count)]
        return {name: torch.from_numpy(np.stack([each[name] for each in made], 1)) for name in made[0]}

    def _next_window(self) -> Frames:
        if not self._frames:
            self._frames = self._episodes(self._rng, _EPISODES)
        first, ended = self._window * _WINDOW, slice(self._window, None, _WINDOWS)
        for name, frames in self._episodes(self._rng, _EPISODES // _WINDOWS).items():
            self._frames[name][:, ended] = frames.roll(first, 0)
        for each in self._state:
            each[ended] = 0
        self._window = (self._window + 1) % _WINDOWS
        return {name: frames[first : first + _WINDOW] for name, frames in self._frames.items()}

    def loss(self, net: BodyNet) -> Tensor:
        frames = self._next_window()
        started = torch.cat([self._state.started[None], torch.ones(_WINDOW - 1, _EPISODES, 1, 1)])
        states, strides_m = _run(net, frames, self._state)
        self._state = State(*(each[-1].detach().clone() for each in states))
        return _loss(frames, states, strides_m, started)

    def score(self, net: BodyNet) -> dict[str, float]:
        frames = self._episodes(np.random.default_rng(0), 200)
        states, strides_m = _run(net, frames, State.first(200))
        true = parts.from_joints(frames["true_joints"], frames["true_feet_forward"])
        error_m = safe_norm(parts.to_joints(states.pose, frames["lengths_m"]) - frames["true_joints"])[..., 0]
        in_view = frames["error_m"][..., sk.NECK] < 1
        speeds_m_s = strides_m[1:, ..., 0] / frames["elapsed_s"][1:, :, None]
        yaw_errors_deg = _yaw_errors_rad(states.pose, true).abs().rad2deg()
        scores = {
            "in_view_cm": 100 * error_m[in_view].mean(),
            "unseen_cm": 100 * error_m[~in_view].mean(),
            "bad_pct": 100 * (error_m.amax(2) > 0.3).float().mean(),
            "skate_cm_s": 100 * speeds_m_s[_contact(frames)[1:, ..., 0] > 0.85].mean(),
            "hips_deg": yaw_errors_deg[..., parts.HIPS].mean(),
            "feet_deg": yaw_errors_deg[..., TOES][true[..., TOES, 1].abs() < 0.6 * DIRECTION_LENGTH_M].mean(),
        }
        return {name: float(value) for name, value in scores.items()}

    def native_error_m(self, net: BodyNet, weights: Array) -> float:
        """How far the native model, with these weights, differs from this one in its worst episode."""
        frames = self._episodes(np.random.default_rng(0), 20)
        expected = parts.to_joints(_run(net, frames, State.first(20))[0].pose, frames["lengths_m"]).numpy()
        errors_m = []
        for episode in range(20):
            steps = map(Inputs, *(frames[name][:, episode].double().numpy() for name in Inputs._fields))
            errors_m.append(np.linalg.norm(run_body_model(weights, steps) - expected[:, episode], axis=2).mean())
        return float(max(errors_m))


def _run(net: BodyNet, frames: Frames, state: State) -> tuple[State, Tensor]:
    features = input_features(Inputs(*(frames[name].flatten(0, 1) for name in Inputs._fields)))
    states, strides_m = [], []
    for now in zip(*(each.split(len(state.pose)) for each in features), strict=True):
        state, stride_m = net(Features(*now), state)
        states.append(state)
        strides_m.append(stride_m)
    return State(*map(torch.stack, zip(*states, strict=True))), torch.stack(strides_m)


def _contact(frames: Frames) -> Tensor:
    speeds_m_s = safe_norm(frames["true_steps"][..., sk.L_FOOT :, :]) / frames["elapsed_s"][..., None, None]
    return (frames["true_feet_m"][..., None] < 0.2) / (1 + (speeds_m_s / 0.13).square())


def _yaw_errors_rad(pose: Tensor, true: Tensor) -> Tensor:
    (x, _, z), (true_x, _, true_z) = pose.unbind(-1), true.unbind(-1)
    return torch.atan2(x * true_z - z * true_x, x * true_x + z * true_z + 1e-4)


def _loss(frames: Frames, states: State, strides_m: Tensor, started: Tensor) -> Tensor:
    true = parts.from_joints(frames["true_joints"], frames["true_feet_forward"])
    residual = states.pose - true
    error_cm = 100 * safe_norm(residual)[..., 0]
    mask = torch.ones_like(error_cm)
    mask[..., HANDS] = 1 - frames["held"]
    weights = mask * _PART_WEIGHTS
    # A foot that is left in the wrong place stays there beyond the window.
    weights[-1, :, FEET] *= 5 + 15 * _contact(frames)[-1, ..., 0]
    position_loss = (weights * error_cm).sum(2).mean()
    worst_cm = (mask * error_cm)[..., POSITIONS].amax(2)
    # Feet that were left behind by a turn look far worse than their error says.
    crossed_cm = (100 * safe_norm(residual[..., FEET, :].diff(dim=2))[..., 0, 0] - 15).relu() * _contact(frames).amin(
        2
    )[..., 0]
    position_loss = position_loss + 0.15 * (crossed_cm.mean() + crossed_cm[-1].mean())
    outlier_loss = 3 * ((worst_cm - 28) / 4).sigmoid().mean()

    flat = 1 - (true[..., TOES, 1] / DIRECTION_LENGTH_M).square()
    along_floor = states.pose[..., TOES, ::2] / (safe_norm(states.pose[..., TOES, ::2]) + 0.02)
    true_along_floor = true[..., TOES, ::2] / (safe_norm(true[..., TOES, ::2]) + 0.02)
    foot_direction_loss = math.degrees(0.05) * (flat * safe_norm(along_floor - true_along_floor)[..., 0]).mean()

    negative_log_likelihood = (
        error_cm.detach() / 100 / states.expected_error_m[..., 0] + states.expected_error_m[..., 0].log()
    ).mean()
    uncertainty_loss = 0.3 * negative_log_likelihood + 0.3 * functional.binary_cross_entropy_with_logits(
        states.contact, _contact(frames)
    )
    return (
        position_loss
        + outlier_loss
        + foot_direction_loss
        + uncertainty_loss
        + _smoothness_loss(frames, states, residual, mask, started)
        + _foot_skate_loss(frames, states, 100 * strides_m * started)
        + _bone_length_loss(frames, states)
    )


def _smoothness_loss(frames: Frames, states: State, residual: Tensor, mask: Tensor, started: Tensor) -> Tensor:
    jitter = (mask[2:] * safe_norm(100 * residual.diff(2, 0))[..., 0] * _PART_WEIGHTS).sum(2).mean()
    steps_cm = 100 * safe_norm(states.velocity[..., POSITIONS, :])[..., 0] * frames["elapsed_s"][..., None]
    true_cm = 100 * safe_norm(parts.MEAN_BY_PART[POSITIONS] @ frames["true_steps"])[..., 0]
    jumps_cm = (steps_cm - true_cm - 2).relu() * mask[..., POSITIONS] * started[..., 0]
    return 0.5 * jitter + 0.1 * functional.huber_loss(jumps_cm, 0 * jumps_cm, reduction="none", delta=8).sum(2).mean()


def _foot_skate_loss(frames: Frames, states: State, strides_cm: Tensor) -> Tensor:
    """A foot that has to move does best to wait until the true one does, and then to lift and be quick."""
    ankles_m = states.pose[..., FEET, 1:2] + frames["head_height_m"][..., None, None]
    standing_m = frames["true_feet_m"].amin(2)[..., None, None].clamp(0.06, 0.1)
    low = (-(ankles_m - standing_m).relu() / 0.03).exp()
    planted = _contact(frames).square()
    planted = planted / (0.25 + planted.mean((0, 2), keepdim=True))  # a dancer's rests are short, and count as much
    return (2.8 * planted * strides_cm + 0.5 * low * strides_cm.log1p()).mean()


def _bone_length_loss(frames: Frames, states: State) -> Tensor:
    """IK restores the bone lengths afterwards, which drags along a foot that its leg cannot reach."""
    joints, lengths_m = parts.to_joints(states.pose, frames["lengths_m"]), frames["lengths_m"]
    residuals_m = safe_norm(_SPANS @ joints)[..., 0] - lengths_m @ _BONES
    legs_m = safe_norm(joints[..., sk.L_FOOT :, :] - joints[..., sk.L_HIP : sk.L_KNEE, :])[..., 0]
    return 2 * residuals_m.abs().sum(2).mean() + 10 * (legs_m - lengths_m[..., 6:].sum(2, keepdim=True)).relu().mean()
