"""The body model: one step, from a row of inputs and its last estimate to the next. Play runs its export.

The network does not give a position outright. For each part it blends four candidates: the extrapolated position, a
regressed one, the seen one, and where in the room it was last seen. A foot also has a swing gate, which holds it
exactly where it stands. native/body/features.cpp makes the inputs, and native/body/estimate.h describes the estimate.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from hmdmocap import _native
from hmdmocap.body.passes import CHEST, COUNT, DIRECTION_LENGTH_M, FEET, HANDS, HIPS
from tools.training.body.parts import IS_POSITION, safe_norm

Layout = dict[str, tuple[int, ...]]
Named = dict[str, Tensor]  # the sections of a layout, each with a first axis of episodes

INPUTS, ESTIMATE = _native.input_layout(), _native.estimate_layout()
_WIDTH, (_MEMORY,), (_BONES, _) = 304, ESTIMATE["memory"], ESTIMATE["rotations_rad"]
_OUTPUTS: Layout = {
    "offsets": (2 * COUNT, 3),  # in the body's heading: each part's regressed position, and then its correction
    "logits": (COUNT, 4),
    "fractions": (COUNT, 2),
    "log_error": (COUNT, 1),
    "rotations": (_BONES, 3),
    "rotation_gate": (_BONES, 1),
    "log_rotation_error": (_BONES, 3),
    "contact_logit": (2, 1),
    "swing_logit": (2, 1),
    "ground_logits": (4,),
}
# How far a head can turn from the chest and from the hips, as cosines.
_MIN_ALONG_HEAD_M = DIRECTION_LENGTH_M * torch.tensor([-99.0] * CHEST + [-0.1, -0.45, -99, -99])[:, None]
_COMFORTABLE_ALONG_HEAD_M = DIRECTION_LENGTH_M * torch.tensor([-99.0] * CHEST + [0.98, 0.98, -99, -99])[:, None]
_NECK_RELAXATION_S = 0.25
_IN_PLACE_M, _ELSEWHERE_M, _HOLD_LOGIT = 0.035, 0.08, 18


def size_of(layout: Layout) -> int:
    return sum(map(math.prod, layout.values()))


def split(rows: Tensor, layout: Layout) -> Named:
    sections = rows.split([math.prod(shape) for shape in layout.values()], 1)
    return {name: each.reshape(-1, *shape) for (name, shape), each in zip(layout.items(), sections, strict=True)}


def join(named: Named, layout: Layout) -> Tensor:
    return torch.cat([named[name].flatten(1) for name in layout], 1)


class BodyNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(INPUTS["features"][0] + _MEMORY, _WIDTH)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.LayerNorm(_WIDTH), nn.Linear(_WIDTH, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, _WIDTH))
            for _ in range(2)
        )
        self.norm = nn.LayerNorm(_WIDTH)
        self.remember, self.last = nn.Linear(_WIDTH, 2 * _MEMORY), nn.Linear(_WIDTH, size_of(_OUTPUTS))
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)
        self.remember.bias.data[:_MEMORY] = torch.linspace(-5, 1, _MEMORY)  # from seconds to a frame

    def forward(self, inputs: Named, last: Named) -> Named:
        x = self.first(torch.cat([inputs["features"], last["memory"]], 1))
        for block in self.blocks:
            x = x + block(x)
        x = self.norm(x)
        gate, candidate = self.remember(x).float().chunk(2, 1)
        outputs = split(self.last(x).float(), _OUTPUTS)
        with torch.autocast("cpu", enabled=False):
            memory = last["memory"] + gate.sigmoid() * (candidate.tanh() - last["memory"])
            return {"memory": memory, **_move(inputs, last, outputs), **_turn(inputs, last, outputs)}


def _move(inputs: Named, last: Named, outputs: Named) -> Named:
    previous = last["pose"] - inputs["head_step"]
    target = _blended(inputs, last, outputs, previous)
    target = _limited(inputs, previous, _neck_relaxed(inputs, target))
    swing = _swing(outputs["swing_logit"] + _seen_swing_logit(inputs, last, previous), inputs["is_started"])
    held = functional.pad(swing - 1, (0, 0, FEET.start, COUNT - FEET.stop))
    pose = (target + held * (target - previous)) * inputs["is_free"] + inputs["devices"]

    ground_weights = (outputs["ground_logits"] + inputs["ground_log_masks"]).softmax(1)
    return {
        "pose": pose,
        "velocity": ((pose - previous) * (inputs["is_started"] / inputs["elapsed_s"])).clamp(-9, 9),
        "error_m": (outputs["log_error"] - 3).clamp(-6, 0).exp(),
        "contact_logit": outputs["contact_logit"],
        "swing": swing,
        # For the loss alone. A velocity that is 0 has no gradient, so nothing would keep a shut gate from opening.
        "strides_m": swing * safe_norm(target - previous)[:, FEET] * inputs["is_started"],
        "ground_m": (ground_weights * torch.cat([last["ground_m"], inputs["grounds_m"]], 1)).sum(1, keepdim=True),
    }


def _blended(inputs: Named, last: Named, outputs: Named, previous: Tensor) -> Tensor:
    regressed, correction = (outputs["offsets"] @ inputs["body_axes"]).chunk(2, 1)
    momentum, head_coupling = outputs["fractions"].sigmoid().chunk(2, 2)
    own_step = last["velocity"] * inputs["elapsed_s"] - head_coupling * inputs["expected_head_step"]
    weights = (outputs["logits"] + inputs["log_masks"]).softmax(2).chunk(4, 2)
    return (
        weights[0] * (previous + head_coupling * inputs["head_step"] + momentum * own_step)
        + weights[1] * (inputs["standing"] + inputs["reach_m"] * regressed)
        + weights[2] * inputs["seen"]
        + weights[3] * inputs["anchor"]
        + 0.012 * correction
    )


def _neck_relaxed(inputs: Named, target: Tensor) -> Tensor:
    """A trunk that neither a view nor a hand tells of comes round to where the head faces."""
    is_left_free, is_right_free = inputs["is_free"][:, HANDS].chunk(2, 1)
    unseen = 1 - _log_view_weights(inputs)[:, CHEST:HIPS].exp()
    fraction = unseen * is_left_free * is_right_free * inputs["elapsed_s"] / _NECK_RELAXATION_S
    return target + fraction * _toward_head(inputs, target, _COMFORTABLE_ALONG_HEAD_M)


def _toward_head(inputs: Named, target: Tensor, min_along_head_m: Tensor) -> Tensor:
    along_head_m = (target * inputs["head_left"]).sum(2, keepdim=True)
    return inputs["head_left"] * (min_along_head_m - along_head_m).relu()


def _limited(inputs: Named, previous: Tensor, target: Tensor) -> Tensor:
    """No faster than a part can be, above the ground, and with the trunk turned before the neck twists too far."""
    step = target - previous
    target = torch.maximum(previous + step * (inputs["max_step_m"] / safe_norm(step)).clamp(max=1), inputs["lowest"])
    target = target + _toward_head(inputs, target, _MIN_ALONG_HEAD_M)
    return target * (IS_POSITION + (1 - IS_POSITION) * DIRECTION_LENGTH_M / safe_norm(target))


def _seen_swing_logit(inputs: Named, last: Named, previous: Tensor) -> Tensor:
    """A clear view holds a planted foot that it has in place, and frees one that it has elsewhere, as in a slide."""
    clearness = (4 * _log_view_weights(inputs)[:, FEET]).exp()
    apart_m = safe_norm(inputs["seen"] - previous)[:, FEET]
    in_place = clearness * last["contact_logit"].sigmoid() * (1 - apart_m / _IN_PLACE_M).relu()
    return 60 * (clearness * apart_m - _ELSEWHERE_M).relu() - _HOLD_LOGIT * in_place


def _log_view_weights(inputs: Named) -> Tensor:
    return inputs["log_masks"][:, :, 2:3]


def _swing(logit: Tensor, is_started: Tensor) -> Tensor:
    soft = (logit + 1).sigmoid()
    shut = torch.maximum(1.3 * soft - 0.2, 1 - is_started).clamp(0, 1)
    # The gate shuts fully, and still learns while it is shut.
    return soft + (shut - soft).detach() if torch.is_grad_enabled() else shut


def _turn(inputs: Named, last: Named, outputs: Named) -> Named:
    kept = outputs["rotation_gate"].sigmoid() * inputs["is_started"]
    regressed = 0.4 * outputs["rotations"]
    return {
        "rotations_rad": regressed + kept * (last["rotations_rad"] - regressed),
        "rotation_error_rad": (outputs["log_rotation_error"] - 2).clamp(-5, 0).exp(),
    }


class RowsNet(nn.Module):
    """The step as it is exported, on whole rows."""

    def __init__(self, net: BodyNet) -> None:
        super().__init__()
        self.net = net

    def forward(self, inputs: Tensor, last: Tensor) -> Tensor:
        return join(self.net(split(inputs, INPUTS), split(last, ESTIMATE)), ESTIMATE)
