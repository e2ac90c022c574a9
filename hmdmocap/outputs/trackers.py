"""The places on a body where VR apps expect trackers."""

from hmdmocap.core import skeleton as sk
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Body
from hmdmocap.core.transforms import Array

# Each tracker's group, the two joints that it lies between, its fraction of the way, and the bone that rotates it.
# Its place in this list is its number, whichever are chosen.
_TRACKERS = [
    ("hip", sk.L_HIP, sk.R_HIP, 0.5, "hips"),
    ("feet", sk.L_FOOT, sk.L_FOOT, 0, "left_foot"),
    ("feet", sk.R_FOOT, sk.R_FOOT, 0, "right_foot"),
    ("chest", sk.TORSO, sk.NECK, 0.5, "chest"),
    ("knees", sk.L_KNEE, sk.L_KNEE, 0, "left_thigh"),
    ("knees", sk.R_KNEE, sk.R_KNEE, 0, "right_thigh"),
    ("elbows", sk.L_ELBOW, sk.L_ELBOW, 0, "left_upper_arm"),
    ("elbows", sk.R_ELBOW, sk.R_ELBOW, 0, "right_upper_arm"),
]
_GROUPS = list(dict.fromkeys(group for group, *_ in _TRACKERS))


def choose_trackers(groups: str) -> list[int]:
    """From a list such as `hip,feet`, or `all`. The trackers count from 0."""
    chosen = _GROUPS if groups == "all" else [group.strip() for group in groups.split(",")]
    if unknown := [group for group in chosen if group not in _GROUPS]:
        raise HmdmocapError(f"There is no tracker {unknown[0]!r}. Choose from {', '.join(_GROUPS)}, or all.")
    return [index for index, (group, *_) in enumerate(_TRACKERS) if group in chosen]


def tracker_pose(body: Body, index: int) -> tuple[Array, Array]:
    """Its position, and its bone's rotation."""
    _, start, end, fraction, bone = _TRACKERS[index]
    joints = body.joints_world
    return joints[start] + fraction * (joints[end] - joints[start]), body.rotations_world[sk.BONES.index(bone)]
