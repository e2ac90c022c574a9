"""The marker layout file: where on the model each marker sits."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from hmdmocap.camera_rig.rig import Triple
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.formats.bvh import read_bvh
from hmdmocap.formats.bvh_joints import Anchor, human_anchors
from hmdmocap.formats.json_file import read_json
from hmdmocap.markers.kinematics import Model

VERSION = 1
MAX_MARKERS = 500


class Place(msgspec.Struct, forbid_unknown_fields=True):
    bone: str
    offset: Triple = (0.0, 0.0, 0.0)  # in metres, in the bone's axes


class LayoutFile(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    version: int = VERSION
    metres_per_unit: Annotated[float, msgspec.Meta(gt=0, lt=1e3)] = 1.0  # of the model
    markers: Annotated[dict[str, Place], msgspec.Meta(min_length=3, max_length=MAX_MARKERS)]
    joints: dict[str, Place] = {}  # for the truth file


@dataclass(frozen=True, eq=False)
class Subject:
    model: Model
    marker_names: list[str]
    joints: dict[str, Anchor]
    hinges: Sequence[tuple[int, Array, Array]] = ()  # a bone, its direction, and the only way that it swings
    needs_near_markers: bool = False  # then a joint is given only while a marker on a bone beside it is there


def read_subject(model_path: Path, layout_path: Path) -> Subject:
    clip, (layout, _) = read_bvh(model_path), read_json(layout_path, LayoutFile, VERSION, "docs/guides/evaluation.md")
    unit_m = layout.metres_per_unit
    clip = replace(clip, offsets=clip.offsets * unit_m, root_positions=clip.root_positions * unit_m)
    if (longest_m := np.linalg.norm(clip.offsets[1:], axis=1).max(initial=0)) > 3:
        raise HmdmocapError(
            f"{model_path} has a bone {longest_m:.0f} m long. Set metres_per_unit in {layout_path}: 0.01 for cm."
        )

    def anchor(name: str, place: Place) -> Anchor:
        if place.bone not in clip.names:
            meant = difflib.get_close_matches(place.bone, clip.names, 1)
            cure = f"Did you mean {meant[0]!r}?" if meant else f"Choose from {', '.join(clip.names[:40])}."
            raise HmdmocapError(
                f"{layout_path} puts {name!r} on the bone {place.bone!r}, which {model_path} lacks. {cure}"
            )
        if np.linalg.norm(place.offset) > 3:
            raise HmdmocapError(f"{layout_path} puts {name!r} over 3 m from its bone. Give offsets in metres.")
        return clip.names.index(place.bone), np.array(place.offset)

    bones, offsets = zip(*(anchor(*each) for each in layout.markers.items()), strict=True)
    joints = human_anchors(clip) | {name: anchor(name, place) for name, place in layout.joints.items()}
    every_bone = {name: (bone, np.zeros(3)) for bone, name in enumerate(clip.names)}
    return Subject(Model(clip, np.array(bones), np.array(offsets)), list(layout.markers), joints or every_bone)
