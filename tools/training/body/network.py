"""The body model: one step, from its state and one frame's inputs to the next state. Positions are from the head.

For each part the network does not give a position outright. It blends four: the extrapolated position, a regressed one,
the measured one, and the anchor. A foot also has a swing gate, which holds it exactly where it stands.
native/body/model.cpp and features.cpp are the same step for inference.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hmdmocap.core import skeleton as sk
from hmdmocap.core.evidence import NO_EVIDENCE_M
from tools.training.body import parts
from tools.training.body.inputs import Inputs
from tools.training.body.parts import COUNT, DIRECTION_LENGTH_M, ELBOWS, FEET, HANDS, IS_POSITION, safe_norm

_WIDTH, _MEMORY = 288, 128
_STANDING = torch.tensor([1.0, 1, 0, 0, 0, 0, 1, 1])
_STANDING /= _STANDING @ torch.tensor(sk.TYPICAL_LENGTHS).float()
_UP = torch.tensor([0.0, 1, 0])
# Of someone who stands: how far down from the head to the floor each part is, and the rest directions.
_DROP_FRACTIONS = torch.tensor([0.14, 0.43, 0.3, 0.3, 0.42, 0.42, 0.69, 0.69, 0.95, 0.95, 0, 0, 0, 0])[:, None] * _UP
_REST_DIRECTIONS = DIRECTION_LENGTH_M * torch.tensor([[0.0, 0, 0]] * 10 + [[1, 0, 0]] * 2 + [[0, 0, 1]] * 2)
_CLEARANCES_M = torch.tensor([0.05, 0.06] + [0.02] * 4 + [0.04] * 4 + [-9] * 4)[:, None]
_MIN_COSINES = torch.tensor([-0.1, -0.45, -9, -9])[:, None]  # how far a head can turn from the chest and the hips
_DISPLACEMENT_DECAY_S = torch.tensor([0.12, 0.4, 1.5, 0.2, 0.2])[:, None]  # three for the head, and one for each hand
_PRIOR_LOGITS = torch.tensor([0.0, -1, 0, -2])
_CATCH_UP_M_S, _MAX_ACCELERATION_M_S2 = 2.1, 40.0


class Features(NamedTuple):
    """The features that follow from a frame's inputs alone."""

    scalars: Tensor
    vectors: Tensor  # each is turned into the body's heading before the network gets it
    seen: Tensor
    view_weight: Tensor
    certainty: Tensor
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
    expected_error_m: Tensor
    contact: Tensor  # as logits
    swing: Tensor  # how far each foot's swing gate is open
    last_seen: Tensor  # in the body's heading at that time
    recency: Tensor
    anchor: Tensor  # where in the room it was last seen
    anchor_weight: Tensor  # decays as the head, or the part, moves away from there
    seen: Tensor
    view_weight: Tensor
    seen_speed_m_s: Tensor  # at which it is seen to move
    displacements: Tensor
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


def input_features(inputs: Inputs[Tensor]) -> Features:
    height_m = (inputs.lengths_m @ _STANDING)[:, None, None]
    head_height_m, held = inputs.head_height_m[:, None, None], inputs.held[..., None]
    confidence = safe_norm(inputs.feet_forward)
    feet_m = DIRECTION_LENGTH_M * (2 * (1.001 - confidence).clamp(min=0.001)).sqrt() + NO_EVIDENCE_M * (
        confidence < 0.05
    )
    error_m = torch.cat([parts.MEAN_BY_PART @ inputs.error_m[..., None], feet_m], 1)
    view_weight = (error_m < NO_EVIDENCE_M / 4) / (1 + (error_m / 0.15).square())
    certainty = (-error_m / 0.05).exp()
    # The view's residuals against the devices.
    device_positions = torch.cat([0 * inputs.hands[:, :1], inputs.hands], 1)
    checked = [sk.HEAD, sk.L_HAND, sk.R_HAND]
    device_weight = (-inputs.error_m[:, checked, None] / 0.07).exp() * torch.cat([1 + 0 * held[:, :1], held], 1)
    head_axes = inputs.R_world_head.transpose(1, 2)
    vectors = [
        head_axes,
        held * inputs.hands * (4 / height_m),
        (held[..., None] * inputs.R_world_hands.transpose(2, 3)[:, :, :2]).flatten(1, 2),
        2 * device_weight * ((inputs.joints[:, checked] - device_positions) / 0.06).tanh(),
        inputs.toward_cameras[:, None],
    ]
    scalars = [
        1.5 * view_weight,
        2 * certainty,
        (parts.MEAN_BY_PART @ inputs.seen[..., None]),
        device_weight,
        held,
        inputs.lengths_m[..., None] / height_m * 10 / torch.tensor(sk.TYPICAL_LENGTHS).float()[:, None] - 10,
        3 * (height_m - 1.6),
        4 * (head_height_m / height_m - 0.9),
        (15 * (head_height_m / height_m - 0.97)).tanh(),
        15 * inputs.age_s[:, None, None].clamp(max=0.2),
        60 * inputs.elapsed_s[:, None, None] - 2,
    ]
    return Features(
        scalars=torch.cat(scalars, 1).flatten(1),
        vectors=torch.cat(vectors, 1),
        seen=parts.from_joints(inputs.joints, inputs.feet_forward),
        view_weight=view_weight,
        certainty=certainty,
        held=held,
        devices=torch.cat([held * inputs.hands, head_axes[:, 2:]], 1),
        head_step=inputs.head_step[:, None],
        head_heading=_heading(head_axes[:, :1], head_axes[:, 2:]),
        head_height_m=head_height_m,
        height_m=height_m,
        elapsed_s=inputs.elapsed_s[:, None, None],
    )


_QUARTER_TURN = torch.tensor([[0.0, 0, 1], [0, 0, 0], [-1, 0, 0]])  # of a row vector, from left to forward


def _heading(left: Tensor, forward: Tensor) -> Tensor:
    """The two together keep a heading for someone who bends over or lies on their side."""
    return left @ _QUARTER_TURN + forward * (1 - _UP)


class BodyNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(_FEATURE_COUNT + _MEMORY, _WIDTH)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.LayerNorm(_WIDTH), nn.Linear(_WIDTH, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, _WIDTH))
            for _ in range(2)
        )
        self.norm = nn.LayerNorm(_WIDTH)
        self.remember, self.last = nn.Linear(_WIDTH, 2 * _MEMORY), nn.Linear(_WIDTH, 13 * COUNT + 4)
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)
        self.remember.bias.data[:_MEMORY] = torch.linspace(-5, 1, _MEMORY)  # from seconds to a frame

    def forward(self, features: Features, state: State) -> tuple[State, Tensor]:
        """The next state, and how far each foot went."""
        previous = state.pose - IS_POSITION * features.head_step
        with torch.no_grad():
            R_world_body = _body_axes(features, state)
            state = _update_anchors(features, state, previous)
            vector, state = _feature_vector(features, state, previous, R_world_body)
        x = self.first(torch.cat([vector, state.memory], 1))
        for block in self.blocks:
            x = x + block(x)
        x = self.norm(x)
        gate, candidate = self.remember(x).chunk(2, 1)
        by_part, by_foot = self.last(x).split([13 * COUNT, 4], 1)
        offsets, logits, fractions, log_error = by_part.view(-1, COUNT, 13).split([6, 4, 2, 1], 2)
        swing_logit, contact = by_foot.view(-1, 2, 2).chunk(2, 2)

        R_body_world = R_world_body.transpose(1, 2)
        regressed, correction = (offsets.reshape(-1, 2 * COUNT, 3) @ R_body_world).view(-1, COUNT, 6).chunk(2, 2)
        regressed = 0.12 * features.height_m * regressed + (
            _REST_DIRECTIONS @ R_body_world - _DROP_FRACTIONS * features.head_height_m
        )
        momentum, head_coupling = fractions.sigmoid().chunk(2, 2)
        head_coupling = head_coupling * IS_POSITION
        own_step = (state.velocity - head_coupling * state.head_velocity) * features.elapsed_s
        extrapolated = previous + head_coupling * features.head_step + momentum * own_step
        mask = torch.cat(
            [
                state.started.expand(-1, COUNT, 1),
                torch.ones_like(features.view_weight),
                features.view_weight,
                state.anchor_weight,
            ],
            2,
        )
        weights = (logits + _PRIOR_LOGITS).clamp(-12, 12).exp() * mask
        w_extrapolated, w_regressed, w_measured, w_anchor = (weights / weights.sum(2, keepdim=True)).chunk(4, 2)
        target = (
            w_extrapolated * extrapolated
            + w_regressed * regressed
            + w_measured * features.seen
            + w_anchor * state.anchor
        )
        step = target + 0.012 * correction - previous
        target = previous + step * (_max_step_m(features, state) / safe_norm(step)).clamp(max=1)
        target = target + _UP * (_CLEARANCES_M - features.head_height_m - target[..., 1:2]).relu()

        # The gate shuts fully, and still learns while it is shut.
        soft = (swing_logit + 1).sigmoid()
        swing = soft + (torch.maximum(1.25 * soft - 0.15, 1 - state.started).clamp(0, 1) - soft).detach()
        trunk, hands, knees, feet, directions = target.split([4, 2, 2, 2, 4], 1)
        stride = feet - previous[:, FEET]
        head_left = features.vectors[:, :1]
        directions = (
            directions
            + head_left * (DIRECTION_LENGTH_M * _MIN_COSINES - (directions * head_left).sum(2, keepdim=True)).relu()
        )
        hands = hands * (1 - features.held) + features.devices[:, :2]
        pose = torch.cat(
            [
                trunk,
                hands,
                knees,
                feet + (swing - 1) * stride,
                directions * (DIRECTION_LENGTH_M / safe_norm(directions)),
            ],
            1,
        )
        velocity = ((pose - previous) * (state.started / features.elapsed_s)).clamp(-9, 9)
        state = state._replace(
            pose=pose,
            velocity=velocity,
            expected_error_m=0.05 * log_error.clamp(-3, 3).exp(),
            contact=contact,
            swing=swing,
            head_velocity=features.head_step / features.elapsed_s,
            memory=state.memory + gate.sigmoid() * (candidate.tanh() - state.memory),
            started=torch.ones_like(state.started),
        )
        return state, swing * safe_norm(stride)


def _body_axes(features: Features, state: State) -> Tensor:
    pose = state.pose
    left = pose[:, parts.CHEST, None] + pose[:, parts.HIPS, None]
    forward = torch.linalg.cross(left, 2 * (pose[:, parts.NECK, None] - pose[:, parts.PELVIS, None]))
    ahead = _heading(left, forward) + 0.02 * features.head_heading + torch.tensor([0, 0, 1e-4])
    ahead = ahead / safe_norm(ahead)
    return torch.cat([-ahead @ _QUARTER_TURN, 0 * ahead + _UP, ahead], 1).transpose(1, 2)


def _update_anchors(features: Features, state: State, previous: Tensor) -> State:
    """The state, with its anchors and its last view updated."""
    gate, anchor = _visibility_gate(features) * state.started, state.anchor - IS_POSITION * features.head_step
    travelled_m = (safe_norm(features.head_step) - 0.12 * features.elapsed_s).relu() + 6 * features.elapsed_s * (
        safe_norm(anchor - previous) - 0.15
    ).relu()
    seen_m_s = safe_norm(features.seen - state.seen + IS_POSITION * features.head_step) / features.elapsed_s
    seen_m_s = seen_m_s * (4 * torch.minimum(features.view_weight, state.view_weight)).clamp(max=1)
    fresh = (2 * gate).clamp(max=1)
    return state._replace(
        anchor=anchor + gate / (gate + state.anchor_weight * (1 - gate) + 1e-6) * (previous - anchor),
        anchor_weight=torch.maximum(state.anchor_weight * (-travelled_m / 0.8).exp(), fresh),
        seen=features.seen,
        view_weight=features.view_weight,
        seen_speed_m_s=torch.minimum(seen_m_s, state.seen_speed_m_s + _MAX_ACCELERATION_M_S2 * features.elapsed_s),
    )


def _visibility_gate(features: Features) -> Tensor:
    return (2 * features.certainty - 0.4).clamp(0, 1)


def _max_step_m(features: Features, state: State) -> Tensor:
    """Nothing jumps to a view that returns: a part is only as fast as it is seen to be, or as a walker's foot."""
    hands_m_s = safe_norm(state.velocity[:, HANDS]) * features.held
    pulled_m_s = functional.pad(hands_m_s, (0, 0, ELBOWS.start, COUNT - ELBOWS.stop))
    unseen_m_s = _CATCH_UP_M_S + 3.3 * (safe_norm(features.head_step) / features.elapsed_s - 0.2).relu()
    speed_m_s = torch.maximum(unseen_m_s, torch.maximum(1.25 * state.seen_speed_m_s, pulled_m_s.detach()))
    return speed_m_s * features.elapsed_s + 9 * (1 - state.started)


_FEATURE_COUNT = 3 * (13 + 5 * COUNT + 13) + 58 + 3 * COUNT + 3 * COUNT + 7


def _feature_vector(features: Features, state: State, previous: Tensor, R_world_body: Tensor) -> tuple[Tensor, State]:
    """The network's input, and the updated state."""
    held = features.held * state.held
    steps = (features.devices - state.devices) * torch.cat([held, state.started], 1) / features.elapsed_s
    head_velocity = features.head_step / features.elapsed_s
    moves = torch.cat([features.head_step.expand(-1, 3, 3), steps[:, :2] * features.elapsed_s], 1)
    displacements = (state.displacements + moves) * (-features.elapsed_s / _DISPLACEMENT_DECAY_S).exp()
    posture = state.started * (previous + _DROP_FRACTIONS * features.head_height_m) * (6 / features.height_m)
    innovation = features.view_weight.sqrt() * (features.seen - previous - state.velocity * features.elapsed_s)
    vectors = [
        features.vectors,
        posture,
        innovation * 5,
        innovation * 25,
        10 * state.anchor_weight * (state.anchor - previous),
        1.5 * state.velocity,
        2.5 * head_velocity,
        12 * (head_velocity - state.head_velocity),
        steps,
        displacements * (2.5 / _DISPLACEMENT_DECAY_S.pow(0.8)),
        (features.devices[:, :2] - previous[:, HANDS]) * (4 * features.held),
        state.pose[:, FEET.start, None] * 8 - state.pose[:, FEET.start + 1, None] * 8,
    ]
    local = torch.cat(vectors, 1) @ R_world_body
    local = local * (1 + local.square() / 4).rsqrt()  # soft-clipped to the range of the training data
    posture_body = local[:, features.vectors.shape[1] :][:, :COUNT]
    gate = _visibility_gate(features)
    last_seen = state.last_seen + gate * (posture_body - state.last_seen)
    recency = torch.maximum(state.recency * (-features.elapsed_s / 3).exp(), (2 * gate).clamp(max=1))
    ankles = ((previous[:, FEET, 1:2] + features.head_height_m - 0.09) / 0.04).tanh()
    scalars = [
        (last_seen - posture_body) * recency.sqrt() * 2,
        recency,
        state.anchor_weight,
        (state.expected_error_m / 0.05 + 0.1).log(),
        torch.cat([state.contact.sigmoid(), state.swing, ankles, state.started], 1),
    ]
    vector = torch.cat([local.flatten(1), features.scalars, *(each.flatten(1) for each in scalars)], 1)
    return vector, state._replace(
        last_seen=last_seen, recency=recency, displacements=displacements, devices=features.devices, held=features.held
    )
