"""What the body model is given at each step: `ModelInputs` of native/body/model.h."""

from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Inputs(NamedTuple, Generic[T]):
    """In the world's axes, with y up. Positions are measured from the head."""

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
