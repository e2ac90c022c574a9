"""Marker capture: from a model's poses to BVH and a truth file."""

import threading
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from hmdmocap.core.transforms import Array
from hmdmocap.formats.bvh_joints import anchored_joints
from hmdmocap.formats.bvh_writer import BvhWriter
from hmdmocap.formats.euler import steadiest_order
from hmdmocap.formats.files import replacing
from hmdmocap.formats.results import TRUTH_FILE, encode_truth
from hmdmocap.markers.fit_quality import MAX_RESIDUAL_M
from hmdmocap.markers.fitting import Fitting
from hmdmocap.markers.labelled import Fitted
from hmdmocap.markers.layout import Subject

MOTION_FILE = "motion.bvh"
_FIRST_CHECK = 100  # frames, so that a long take need not be waited for to learn that it is wrong


def write_motion(fitting: Fitting, out: Path, name: str, stop: threading.Event, advance: Callable[[], None]) -> None:
    """Before the subject appears, the BVH holds their first pose."""
    subject, misfit, clip, pose = fitting.subject, fitting.misfit, fitting.subject.model.clip, None
    roots: list[Array] = []
    rotations: list[Array] = []
    with (
        replacing(out / MOTION_FILE) as motion_draft,
        replacing(out / TRUTH_FILE) as truth_draft,
        truth_draft.open("wb") as truth,
    ):
        for index, found in enumerate(fitting.frames):
            pose = found.pose if found else pose
            while pose and len(roots) <= index:
                roots.append(pose.root.copy())
                rotations.append(pose.rotations.astype(np.float32))
            truth.write(encode_truth(index / fitting.rate_hz, name, _joints(subject, found) if found else {}, {}))
            misfit.add(found)
            if found and misfit.fitted_frames == _FIRST_CHECK and misfit.residual_m > 2 * MAX_RESIDUAL_M:
                break
            advance()
            if stop.is_set():
                break
        misfit.refuse_if_far_off()
        misfit.warn_of_strays()
        # A model's joints may bend about any axes, so only the whole take tells which order suits each.
        orders = [steadiest_order(bone) for bone in np.swapaxes(rotations, 0, 1)]
        with closing(BvhWriter(motion_draft, clip.names, clip.parents, 1 / fitting.rate_hz, orders)) as motion:
            for root, frame in zip(roots, rotations, strict=True):
                motion.write(clip.offsets, root, frame)


def _joints(subject: Subject, found: Fitted) -> dict[str, Array]:
    model, anchors = subject.model, subject.joints
    if subject.needs_near_markers:
        marked = set(model.marker_bones[found.placed].tolist())
        anchors = {name: each for name, each in anchors.items() if {each[0], model.clip.parents[each[0]]} & marked}
    return anchored_joints(anchors, *model.bones(found.pose))
