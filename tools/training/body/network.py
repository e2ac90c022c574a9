"""The body model: one step, from its state and one frame's inputs to the next state. Places are from the head.

For each part the network does not give a position outright. It weighs four: where the part was heading, a guess,
where it is seen, and where it was left. A foot also has a gate, which holds it exactly where it stands.
native/body/model.cpp and cues.cpp are the same step for play.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hmdmocap.core import skeleton as sk
from hmdmocap.core.evidence import NO_EVIDENCE_M
from tools.training.body import parts
from tools.training.body.inputs import Inputs
from tools.training.body.parts import COUNT, ELBOWS, FEET, HANDS, IS_PLACE, STICK_M, size

_WIDTH, _MEMORY = 288, 128
_STANDING = torch.tensor([1.0, 1, 0, 0, 0, 0, 1, 1])
_STANDING /= _STANDING @ torch.tensor(sk.TYPICAL_LENGTHS).float()
_UP = torch.tensor([0.0, 1, 0])
# Of someone who stands: how far down from the head to the floor each part is, and where the sticks point.
_DROPS = torch.tensor([0.14, 0.43, 0.3, 0.3, 0.42, 0.42, 0.69, 0.69, 0.95, 0.95, 0, 0, 0, 0])[:, None] * _UP
_STICKS = STICK_M * torch.tensor([[0.0, 0, 0]] * 10 + [[1, 0, 0]] * 2 + [[0, 0, 1]] * 2)
_CLEARANCES_M = torch.tensor([0.05, 0.06] + [0.02] * 4 + [0.04] * 4 + [-9] * 4)[:, None]
_LEAST_COSINES = torch.tensor([-0.1, -0.45, -9, -9])[:, None]  # how far a head can turn from the chest and the hips
_TRAILS_S = torch.tensor([0.12, 0.4, 1.5, 0.2, 0.2])[:, None]  # three behind the head, and one behind each hand
_PRIOR_LOGITS = torch.tensor([0.0, -1, 0, -2])
_CATCH_UP_M_S, _QUICKEST_M_S2 = 2.1, 40.0


class Cues(NamedTuple):
    """What follows from a frame's inputs alone."""

    scalars: Tensor
    vectors: Tensor  # each is turned into the body's heading before the network gets it
    seen: Tensor
    known: Tensor
    sharp: Tensor
    held: Tensor
    devices: Tensor  # the hands, and the head's forward
    head_step: Tensor
    head_heading: Tensor
    head_height_m: Tensor
    height_m: Tensor
    elapsed_s: Tensor


class State(NamedTuple):
    """All zeros at the start."""

    pose: Tensor
    velocity: Tensor
    expected_m: Tensor
    contact: Tensor  # as logits
    swing: Tensor  # how far each foot's gate is open
    last_seen: Tensor  # in the body's heading at that time
    freshness: Tensor
    left_at: Tensor  # where in the room it was last seen
    staying: Tensor  # falls as the head, or the part, goes from there
    seen: Tensor
    known: Tensor
    pace_m_s: Tensor  # at which it is seen to move
    trails: Tensor
    head_velocity: Tensor
    devices: Tensor
    held: Tensor
    memory: Tensor
    started: Tensor

    @staticmethod
    def first(count: int) -> "State":
        vector, number = (COUNT, 3), (COUNT, 1)
        shapes = [vector, vector, number, (2, 1), (2, 1), *[vector, number] * 3, number, (5, 3), (1, 3), (3, 3), (2, 1)]
        return State(*(torch.zeros(count, *shape) for shape in [*shapes, (_MEMORY,), (1, 1)]))


def read_cues(given: Inputs[Tensor]) -> Cues:
    height_m = (given.lengths_m @ _STANDING)[:, None, None]
    head_height_m, held = given.head_height_m[:, None, None], given.held[..., None]
    confidence = size(given.feet_forward)
    feet_m = STICK_M * (2 * (1.001 - confidence).clamp(min=0.001)).sqrt() + NO_EVIDENCE_M * (confidence < 0.05)
    error_m = torch.cat([parts.MEAN_BY_PART @ given.error_m[..., None], feet_m], 1)
    known = (error_m < NO_EVIDENCE_M / 4) / (1 + (error_m / 0.15).square())
    sharp = (-error_m / 0.05).exp()
    # How far off the view is where the devices can tell.
    told = torch.cat([0 * given.hands[:, :1], given.hands], 1)
    checked = [sk.HEAD, sk.L_HAND, sk.R_HAND]
    clear = (-given.error_m[:, checked, None] / 0.07).exp() * torch.cat([1 + 0 * held[:, :1], held], 1)
    head_axes = given.R_world_head.transpose(1, 2)
    vectors = [
        head_axes,
        held * given.hands * (4 / height_m),
        (held[..., None] * given.R_world_hands.transpose(2, 3)[:, :, :2]).flatten(1, 2),
        2 * clear * ((given.joints[:, checked] - told) / 0.06).tanh(),
        given.toward_cameras[:, None],
    ]
    scalars = [
        1.5 * known,
        2 * sharp,
        (parts.MEAN_BY_PART @ given.seen[..., None]),
        clear,
        held,
        given.lengths_m[..., None] / height_m * 10 / torch.tensor(sk.TYPICAL_LENGTHS).float()[:, None] - 10,
        3 * (height_m - 1.6),
        4 * (head_height_m / height_m - 0.9),
        (15 * (head_height_m / height_m - 0.97)).tanh(),
        15 * given.age_s[:, None, None].clamp(max=0.2),
        60 * given.elapsed_s[:, None, None] - 2,
    ]
    return Cues(
        scalars=torch.cat(scalars, 1).flatten(1),
        vectors=torch.cat(vectors, 1),
        seen=parts.from_joints(given.joints, given.feet_forward),
        known=known,
        sharp=sharp,
        held=held,
        devices=torch.cat([held * given.hands, head_axes[:, 2:]], 1),
        head_step=given.head_step[:, None],
        head_heading=_heading(head_axes[:, :1], head_axes[:, 2:]),
        head_height_m=head_height_m,
        height_m=height_m,
        elapsed_s=given.elapsed_s[:, None, None],
    )


_QUARTER_TURN = torch.tensor([[0.0, 0, 1], [0, 0, 0], [-1, 0, 0]])  # of a row vector, from left to forward


def _heading(left: Tensor, forward: Tensor) -> Tensor:
    """The two together keep a heading for someone who bends over or lies on their side."""
    return left @ _QUARTER_TURN + forward * (1 - _UP)


class BodyNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(_FEATURES + _MEMORY, _WIDTH)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.LayerNorm(_WIDTH), nn.Linear(_WIDTH, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, _WIDTH))
            for _ in range(2)
        )
        self.norm = nn.LayerNorm(_WIDTH)
        self.remember, self.last = nn.Linear(_WIDTH, 2 * _MEMORY), nn.Linear(_WIDTH, 13 * COUNT + 4)
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)
        self.remember.bias.data[:_MEMORY] = torch.linspace(-5, 1, _MEMORY)  # from seconds to a frame

    def forward(self, cues: Cues, state: State) -> tuple[State, Tensor]:
        """The next state, and how far each foot went."""
        stayed = state.pose - IS_PLACE * cues.head_step
        with torch.no_grad():
            R_world_body = _body_axes(cues, state)
            state = _noted(cues, state, stayed)
            features, state = _features(cues, state, stayed, R_world_body)
        x = self.first(torch.cat([features, state.memory], 1))
        for block in self.blocks:
            x = x + block(x)
        x = self.norm(x)
        gate, news = self.remember(x).chunk(2, 1)
        by_part, by_foot = self.last(x).split([13 * COUNT, 4], 1)
        offsets, logits, shares, doubt = by_part.view(-1, COUNT, 13).split([6, 4, 2, 1], 2)
        opening, contact = by_foot.view(-1, 2, 2).chunk(2, 2)

        R_body_world = R_world_body.transpose(1, 2)
        guess, nudge = (offsets.reshape(-1, 2 * COUNT, 3) @ R_body_world).view(-1, COUNT, 6).chunk(2, 2)
        guess = 0.12 * cues.height_m * guess + (_STICKS @ R_body_world - _DROPS * cues.head_height_m)
        momentum, carried = shares.sigmoid().chunk(2, 2)
        carried = carried * IS_PLACE
        own_step = (state.velocity - carried * state.head_velocity) * cues.elapsed_s
        heading_for = stayed + carried * cues.head_step + momentum * own_step
        allowed = torch.cat(
            [state.started.expand(-1, COUNT, 1), torch.ones_like(cues.known), cues.known, state.staying], 2
        )
        weights = (logits + _PRIOR_LOGITS).clamp(-12, 12).exp() * allowed
        by_heading, by_guess, by_sight, by_past = (weights / weights.sum(2, keepdim=True)).chunk(4, 2)
        wanted = by_heading * heading_for + by_guess * guess + by_sight * cues.seen + by_past * state.left_at
        step = wanted + 0.012 * nudge - stayed
        wanted = stayed + step * (_longest_step_m(cues, state) / size(step)).clamp(max=1)
        wanted = wanted + _UP * (_CLEARANCES_M - cues.head_height_m - wanted[..., 1:2]).relu()

        # The gate shuts fully, and still learns while it is shut.
        soft = (opening + 1).sigmoid()
        swing = soft + (torch.maximum(1.25 * soft - 0.15, 1 - state.started).clamp(0, 1) - soft).detach()
        trunk, hands, knees, feet, sticks = wanted.split([4, 2, 2, 2, 4], 1)
        stride = feet - stayed[:, FEET]
        head_left = cues.vectors[:, :1]
        sticks = sticks + head_left * (STICK_M * _LEAST_COSINES - (sticks * head_left).sum(2, keepdim=True)).relu()
        hands = hands * (1 - cues.held) + cues.devices[:, :2]
        pose = torch.cat([trunk, hands, knees, feet + (swing - 1) * stride, sticks * (STICK_M / size(sticks))], 1)
        velocity = ((pose - stayed) * (state.started / cues.elapsed_s)).clamp(-9, 9)
        state = state._replace(
            pose=pose,
            velocity=velocity,
            expected_m=0.05 * doubt.clamp(-3, 3).exp(),
            contact=contact,
            swing=swing,
            head_velocity=cues.head_step / cues.elapsed_s,
            memory=state.memory + gate.sigmoid() * (news.tanh() - state.memory),
            started=torch.ones_like(state.started),
        )
        return state, swing * size(stride)


def _body_axes(cues: Cues, state: State) -> Tensor:
    pose = state.pose
    left = pose[:, parts.CHEST, None] + pose[:, parts.HIPS, None]
    forward = torch.linalg.cross(left, 2 * (pose[:, parts.NECK, None] - pose[:, parts.PELVIS, None]))
    ahead = _heading(left, forward) + 0.02 * cues.head_heading + torch.tensor([0, 0, 1e-4])
    ahead = ahead / size(ahead)
    return torch.cat([-ahead @ _QUARTER_TURN, 0 * ahead + _UP, ahead], 1).transpose(1, 2)


def _noted(cues: Cues, state: State, stayed: Tensor) -> State:
    """With its records of the views brought up to date."""
    noted, left_at = _clearly(cues) * state.started, state.left_at - IS_PLACE * cues.head_step
    gone_m = (size(cues.head_step) - 0.12 * cues.elapsed_s).relu() + 6 * cues.elapsed_s * (
        size(left_at - stayed) - 0.15
    ).relu()
    seen_m_s = size(cues.seen - state.seen + IS_PLACE * cues.head_step) / cues.elapsed_s
    seen_m_s = seen_m_s * (4 * torch.minimum(cues.known, state.known)).clamp(max=1)
    fresh = (2 * noted).clamp(max=1)
    return state._replace(
        left_at=left_at + noted / (noted + state.staying * (1 - noted) + 1e-6) * (stayed - left_at),
        staying=torch.maximum(state.staying * (-gone_m / 0.8).exp(), fresh),
        seen=cues.seen,
        known=cues.known,
        pace_m_s=torch.minimum(seen_m_s, state.pace_m_s + _QUICKEST_M_S2 * cues.elapsed_s),
    )


def _clearly(cues: Cues) -> Tensor:
    return (2 * cues.sharp - 0.4).clamp(0, 1)


def _longest_step_m(cues: Cues, state: State) -> Tensor:
    """Nothing jumps to a view that returns: a part is only as quick as it is seen to be, or as a walker's foot."""
    hands_m_s = size(state.velocity[:, HANDS]) * cues.held
    pulled_m_s = functional.pad(hands_m_s, (0, 0, ELBOWS.start, COUNT - ELBOWS.stop))
    unseen_m_s = _CATCH_UP_M_S + 3.3 * (size(cues.head_step) / cues.elapsed_s - 0.2).relu()
    speed_m_s = torch.maximum(unseen_m_s, torch.maximum(1.25 * state.pace_m_s, pulled_m_s.detach()))
    return speed_m_s * cues.elapsed_s + 9 * (1 - state.started)


_FEATURES = 3 * (13 + 5 * COUNT + 13) + 58 + 3 * COUNT + 3 * COUNT + 7


def _features(cues: Cues, state: State, stayed: Tensor, R_world_body: Tensor) -> tuple[Tensor, State]:
    """What the network is shown, and the state with its records brought up to date."""
    held = cues.held * state.held
    steps = (cues.devices - state.devices) * torch.cat([held, state.started], 1) / cues.elapsed_s
    head_velocity = cues.head_step / cues.elapsed_s
    moves = torch.cat([cues.head_step.expand(-1, 3, 3), steps[:, :2] * cues.elapsed_s], 1)
    trails = (state.trails + moves) * (-cues.elapsed_s / _TRAILS_S).exp()
    posture = state.started * (stayed + _DROPS * cues.head_height_m) * (6 / cues.height_m)
    surprise = cues.known.sqrt() * (cues.seen - stayed - state.velocity * cues.elapsed_s)
    vectors = [
        cues.vectors,
        posture,
        surprise * 5,
        surprise * 25,
        10 * state.staying * (state.left_at - stayed),
        1.5 * state.velocity,
        2.5 * head_velocity,
        12 * (head_velocity - state.head_velocity),
        steps,
        trails * (2.5 / _TRAILS_S.pow(0.8)),
        (cues.devices[:, :2] - stayed[:, HANDS]) * (4 * cues.held),
        state.pose[:, FEET.start, None] * 8 - state.pose[:, FEET.start + 1, None] * 8,
    ]
    local = torch.cat(vectors, 1) @ R_world_body
    local = local * (1 + local.square() / 4).rsqrt()  # nothing outgrows what training has shown
    shown = local[:, cues.vectors.shape[1] :][:, :COUNT]
    noted = _clearly(cues)
    last_seen = state.last_seen + noted * (shown - state.last_seen)
    freshness = torch.maximum(state.freshness * (-cues.elapsed_s / 3).exp(), (2 * noted).clamp(max=1))
    ankles = ((stayed[:, FEET, 1:2] + cues.head_height_m - 0.09) / 0.04).tanh()
    scalars = [
        (last_seen - shown) * freshness.sqrt() * 2,
        freshness,
        state.staying,
        (state.expected_m / 0.05 + 0.1).log(),
        torch.cat([state.contact.sigmoid(), state.swing, ankles, state.started], 1),
    ]
    features = torch.cat([local.flatten(1), cues.scalars, *(each.flatten(1) for each in scalars)], 1)
    return features, state._replace(
        last_seen=last_seen, freshness=freshness, trails=trails, devices=cues.devices, held=cues.held
    )
