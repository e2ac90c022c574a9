"""The body model: a network that carries a whole pose, and its memory of the past, from one step to the next."""

from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from hmdmocap.core.inference import load_network
from hmdmocap.core.transforms import Array

WEIGHTS = Path(__file__).parent / "weights"
SHORTEST_STEP_S, LONGEST_STEP_S = 0.023, 0.052  # what it was trained on

T = TypeVar("T")


class Inputs(NamedTuple, Generic[T]):
    """In the world's axes, with y up. Places are measured from the head."""

    elapsed_s: T
    lengths_m: T
    head_height_m: T
    head_step: T
    R_world_head: T
    held: T  # whether each hand has a controller
    hands: T
    R_world_hands: T
    joints: T  # as the cameras see them
    error_m: T  # NO_EVIDENCE_M without a view
    seen: T
    feet_forward: T  # as in `Person`
    toward_cameras: T
    age_s: T


class Outputs(NamedTuple):
    joints: Array  # from the head
    error_m: Array
    feet_forward: Array
    contact: Array  # the chance that each foot stands still on the floor


class BodyModel:
    def __init__(self) -> None:
        self._network = load_network(WEIGHTS / "body.onnx")
        self._state = np.zeros(self._network.get_inputs()[-1].shape, np.float32)

    def forget(self) -> None:
        self._state = np.zeros_like(self._state)

    def step(self, given: Inputs[Array | float]) -> Outputs:
        feed = {name: np.array(value, np.float32)[None] for name, value in zip(given._fields, given, strict=True)}
        *outputs, self._state = self._network.run(None, feed | {"state": self._state})
        return Outputs(*(each[0].astype(float) for each in outputs))
