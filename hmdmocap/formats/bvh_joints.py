"""Finding our 15 joints on a BVH skeleton, by the names that its kind of rig gives its bones."""

import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import Array, length, unit
from hmdmocap.formats.bvh import Clip

Anchor = tuple[int, Array]  # a bone, and an offset in its axes

# Each limb's joints from its end inward, with the likeliest names first. Xsens's "shoulder" is the upper arm, where
# most others' is the collar bone, and its "hip" is the thigh.
_LIMBS = (
    {
        "hand": "hand wrist",
        "elbow": "forearm lowerarm lowarm loarm elbow radius",
        "shoulder": "upperarm uparm arm shldr humerus shoulder",
    },
    {
        "foot": "foot ankle",
        "knee": "lowerleg lowleg loleg shin calf knee tibia leg",
        "hip": "upleg upperleg thigh femur leg hip",
    },
)
_FILLERS = ("bend", "jnt", "bind", "def", "bone")
# Beyond the bone's start, as shares of the forearm's length.
_PALM, _SKULL = 0.28, 0.2


def human_anchors(clip: Clip) -> dict[str, Anchor]:
    """Those of our joints that have a bone by a known name. The neck and the torso follow from the others."""
    aliases = [_aliases(name) for name in clip.names]
    rest = clip.positions(np.tile(np.eye(3), (1, len(clip.names), 1, 1)))[0]

    def find(wanted: list[str], among: Sequence[int]) -> int | None:
        """The bone with the fewest other words in its name, and of those, the nearest the root."""
        found = [(aliases[bone][each], bone) for bone in among for each in wanted if each in aliases[bone]]
        return min(found)[1] if found else None

    bones = {"head": find(["head"], range(len(rest)))}
    for side, limb in product(("left", "right"), _LIMBS):
        among: Sequence[int] = range(len(rest))
        for joint, names in limb.items():
            sided = ([side + name, side[0] + name, name + side[0], name + side] for name in names.split())
            candidates = [bone for each in sided if (bone := find(each, among)) is not None]
            bones[f"{side}_{joint}"] = bone = _choose(clip, rest, candidates, joint in ("hand", "foot"))
            among = among if bone is None else _ancestors(clip, bone)
    anchors = {name: (bone, np.zeros(3)) for name in JOINTS if (bone := bones.get(name)) is not None}
    for side in ("right", "left"):
        if (hand := bones[f"{side}_hand"]) is not None:
            forearm = rest[hand] - rest[bones[f"{side}_elbow"] or max(clip.parents[hand], 0)]
            anchors[f"{side}_hand"] = hand, _PALM * forearm
            if (head := bones["head"]) is not None:
                anchors["head"] = head, _SKULL * length(forearm) * unit(clip.offsets[head])
    return anchors


def _aliases(name: str) -> dict[str, int]:
    """Its last word, its last two, and so on, each with how many are left. Those may be any namespace."""
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", re.split("[:|]", name)[-1])]
    words = [word for word in words if word not in _FILLERS]
    is_connector = re.search("(^|[:|_])__", name)  # MakeHuman's, which only leads to the bone that it is named for
    return {} if is_connector else {"".join(words[start:]): start for start in range(len(words))}


def _choose(clip: Clip, rest: Array, candidates: list[int], is_end: bool) -> int | None:
    """SMPL has a hand beyond its wrist, and a foot beyond its ankle. Acclaim's wrist is the middle of the forearm."""
    if (
        is_end
        and len(candidates) > 1
        and (above := _ancestors(clip, candidates[0]))[:1] == candidates[1:]
        and above[1:]
    ):
        reaches = [length(rest[bone] - rest[above[1]]) for bone in candidates]
        return candidates[reaches[1] > 0.7 * reaches[0]]
    return candidates[0] if candidates else None


def _ancestors(clip: Clip, bone: int) -> list[int]:
    """The nearest first."""
    parent = clip.parents[bone]
    return [parent, *_ancestors(clip, parent)] if parent >= 0 else []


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
        raise HmdmocapError(
            f"{path} has no bone for the {missing[0]}. Use bone names that docs/guides/evaluation.md lists."
        )
    return np.stack([joints[name] for name in JOINTS], axis=1)
