"""A rig's images or a lab's file, as a model in a pose for each frame."""

import logging
import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap.camera_rig.footage import Footage
from hmdmocap.camera_rig.rig_files import read_rig
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.markers import triangulation
from hmdmocap.markers.fit_quality import FitQuality
from hmdmocap.markers.gait_body import gait_body
from hmdmocap.markers.labelled import Fitted, follow_labels
from hmdmocap.markers.labels import gait_markers, layout_columns
from hmdmocap.markers.layout import Subject, read_subject
from hmdmocap.markers.marker_files import SUFFIXES, MarkerTake, extent_m, read_markers
from hmdmocap.markers.marker_tracker import MarkerTracker
from hmdmocap.markers.scaling import body_size, is_mirror_image, shape_body

_SIZES = (0.35, 1.5)  # of a person, against an average adult
_UNIT_FACTORS = (1000, 100, 10, 25.4, 0.1, 0.01, 0.001)

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Clouds:
    """Each frame's points, with the marker that each is known to be, or -1."""

    frames: Iterator[tuple[Array, Array | None]]
    count: int
    rate_hz: float
    up: Array


@dataclass(frozen=True, eq=False)
class Fitting:
    subject: Subject
    frames: Iterator[Fitted | None]
    count: int
    rate_hz: float
    misfit: FitQuality


def open_fitting(source: Path, model: Path | None, layout: Path | None, person: str | None, threshold: int) -> Fitting:
    """`person` is the prefix of their labels, in a file that has several people."""
    is_file = source.suffix.lower() in SUFFIXES
    if model and layout:
        subject = read_subject(model, layout)
        clouds = file_clouds(read_markers(source), subject, person) if is_file else rig_clouds(source, threshold)
        return _fit_their_model(source, subject, clouds, layout)
    if model or layout or not is_file:
        raise HmdmocapError(
            f"{source} needs both --model and --layout. A .c3d or .trc file with a gait lab's labels needs neither."
        )
    return _fit_our_body(read_markers(source), person)


def rig_clouds(path: Path, threshold: int = triangulation.THRESHOLD) -> Clouds:
    rig = read_rig(path)
    footage = Footage(rig, path, grey=True)

    def triangulated() -> Iterator[tuple[Array, None]]:
        with closing(footage):
            for _, images in footage:
                yield (
                    triangulation.triangulate(rig, [triangulation.find_spots(image, threshold) for image in images]),
                    None,
                )

    return Clouds(triangulated(), footage.count, rig.fps, rig.up_world)


def file_clouds(take: MarkerTake, subject: Subject, person: str | None) -> Clouds:
    columns, known = layout_columns(take, subject.marker_names, person)
    points = take.points[:, columns]
    present = np.isfinite(points.sum(axis=2))
    fullest = np.vstack([points[present.sum(axis=1).argmax()], np.full(3, np.nan)])
    # These files do not say which way is up. Of y and z, it is taken to be the one in which the subject is taller.
    up = np.eye(3)[1 + np.nan_to_num(np.fmax.reduce(fullest) - np.fmin.reduce(fullest))[1:].argmax()]
    frames = ((each[mask], known[mask]) for each, mask in zip(points, present, strict=True))
    return Clouds(frames, len(present), take.rate_hz, up)


def _fit_their_model(source: Path, subject: Subject, clouds: Clouds, layout: Path) -> Fitting:
    model, fullest = subject.model, [np.zeros((1, 3))]

    def frames() -> Iterator[Fitted | None]:
        tracker = MarkerTracker(model, clouds.up)
        for points, known in clouds.frames:
            ours = points if known is None or (known >= 0).sum() < 3 else points[known >= 0]
            fullest[0] = max(fullest[0], ours, key=len)
            if found := tracker.update(points, known):
                residuals_m = np.linalg.norm(model.markers(found.pose)[found.markers] - points[found.points], axis=1)
                available = min(len(points), len(model.marker_bones)) if ours is points else len(found.markers)
                yield Fitted(found.pose, found.markers, residuals_m, found.markers, available)
            else:
                yield None

    def cause() -> str:
        theirs_m, ours_m = extent_m(fullest[0][None]), extent_m(model.markers(model.start)[None])
        if theirs_m and not 0.8 < ours_m / theirs_m < 1.25:
            return (
                f"The model's markers span {ours_m:.3g} m, and those of the take {theirs_m:.3g} m. "
                f"Correct metres_per_unit in {layout}, or the take's own unit."
            )
        return (
            f"Check metres_per_unit and the offsets in {layout}, and that left and right are not exchanged. "
            "A take without labels must start in the model's pose."
        )

    return Fitting(
        subject, frames(), clouds.count, clouds.rate_hz, FitQuality(str(source), subject.marker_names, cause)
    )


def _fit_our_body(take: MarkerTake, person: str | None) -> Fitting:
    names, points = gait_markers(take, person)
    body = gait_body(names)
    size = body_size(body, points)
    factor = _unit_correction(take.path, size)
    size, points = factor * size, factor * points
    if is_mirror_image(body, size, points):
        raise HmdmocapError(
            f"{take.path}: the markers fit only the mirror image of a person. "
            "Exchange the left and right labels, or export the take with right-handed axes."
        )
    subject = shape_body(body, size, points)
    cause = "Some labels are probably exchanged, or are not Plug-in Gait's. Correct them, or give --model and --layout."
    quality = FitQuality(str(take.path), names, lambda: cause)
    return Fitting(subject, follow_labels(subject, points, take.rate_hz), len(points), take.rate_hz, quality)


def _unit_correction(path: Path, size: float) -> float:
    if _SIZES[0] < size < _SIZES[1]:
        return 1.0
    factor = min(_UNIT_FACTORS, key=lambda each: abs(math.log(max(size * each, 1e-30))))
    found = f"{path}: by its stated unit, the person would be {1.75 * size:.3g} m tall"
    if not 0.55 < size * factor < 1.3:
        raise HmdmocapError(f"{found}. Correct the unit in the file's header, or the markers' labels.")
    log.warning(f"{found}, so its lengths are multiplied by {factor:g}. Correct the unit in the file's header.")
    return factor
