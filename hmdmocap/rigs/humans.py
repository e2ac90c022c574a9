"""Finding our 15 joints on a BVH skeleton, by the bone names of CMU, Mixamo, Unity and their kin."""

import re
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import Array, length, unit
from hmdmocap.formats.bvh import Clip

Anchor = tuple[int, Array]  # a bone, and an offset in its axes

_LIMB_NAMES = {
    "shoulder": ("upperarm", "arm", "shldr"),
    "elbow": ("forearm", "lowerarm", "elbow"),
    "hand": ("hand", "wrist"),
    "hip": ("upleg", "upperleg", "thigh"),
    "knee": ("lowerleg", "shin", "calf", "knee", "leg"),
    "foot": ("foot", "ankle"),
}
# Beyond the bone's start, as shares of the forearm's length.
_PALM, _SKULL = 0.28, 0.2


def human_anchors(clip: Clip) -> dict[str, Anchor]:
    """Those of our joints that have a bone by a known name. The neck and the torso follow from the others."""
    plain = [re.sub(r"[^a-z]", "", name.rpartition(":")[2].lower()) for name in clip.names]
    anchors: dict[str, Anchor] = {"head": (plain.index("head"), np.zeros(3))} if "head" in plain else {}
    for side in ("left", "right"):
        for joint, names in _LIMB_NAMES.items():
            spellings = (each for name in names for each in (side + name, side[0] + name, name + side[0], name + side))
            if found := next((each for each in spellings if each in plain), None):
                anchors[f"{side}_{joint}"] = plain.index(found), np.zeros(3)
    hands = [name for name in ("left_hand", "right_hand") if name in anchors]
    for name in hands:
        anchors[name] = anchors[name][0], _PALM * clip.offsets[anchors[name][0]]
    if hands and "head" in anchors:
        head = anchors["head"][0]
        anchors["head"] = head, _SKULL * length(clip.offsets[anchors[hands[0]][0]]) * unit(clip.offsets[head])
    return anchors


def anchored_joints(anchors: dict[str, Anchor], positions: Array, rotations: Array) -> dict[str, Array]:
    """From each bone's place and rotation in the world, for one frame or many."""
    joints = {
        name: positions[..., bone, :] + rotations[..., bone, :, :] @ offset for name, (bone, offset) in anchors.items()
    }
    for name, parts in (("neck", ["shoulder"]), ("torso", ["shoulder", "hip"])):
        sources = [f"{side}_{part}" for part in parts for side in ("left", "right")]
        if name not in joints and all(source in joints for source in sources):
            joints[name] = np.mean([joints[source] for source in sources], axis=0)
    return joints


def clip_joints(clip: Clip, path: Path) -> Array:
    """(frames, 15, 3), in the clip's own unit and axes."""
    rotations = clip.world_rotations()
    joints = anchored_joints(human_anchors(clip), clip.positions(rotations), rotations)
    if missing := [name for name in JOINTS if name not in joints and name not in ("neck", "torso")]:
        raise HmdmocapError(f"{path} has no bone for the {missing[0]}. Use the bone names of CMU, Mixamo or Unity.")
    return np.stack([joints[name] for name in JOINTS], axis=1)
