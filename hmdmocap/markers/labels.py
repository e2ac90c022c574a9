"""Which of a lab file's points are one person's markers."""

import logging

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.markers.gait_markers import KEYPOINT_NAMES, SKIN_NAMES, known_marker
from hmdmocap.markers.marker_files import MarkerTake

_MIN_MARKERS = 6
Columns = dict[str, list[int]]  # by marker. A label may be there twice, with a part of the trajectory in each

log = logging.getLogger(__name__)


def gait_markers(take: MarkerTake, person: str | None) -> tuple[list[str], Array]:
    """Our names for the markers, and their points. Those that are never seen are left out."""
    known_names = SKIN_NAMES
    if _holds_joint_centres(take):
        known_names = KEYPOINT_NAMES
        log.info(f"{take.path} holds joint centres, as markerless systems give them, so no skin markers are fitted.")
    labels = [
        None if is_computed else known_marker(label, known_names)
        for label, is_computed in zip(take.labels, take.computed, strict=True)
    ]
    columns, trajectories = _columns_of(take, person, labels, _MIN_MARKERS)[0], {}
    for name, each in columns.items():
        parts = take.points[:, each]
        trajectories[name] = parts[np.arange(len(parts)), np.isfinite(parts[..., 0]).argmax(axis=1)]
    names = [name for name, points in trajectories.items() if np.isfinite(points).any()]
    if len(names) < _MIN_MARKERS:
        own = ", ".join([label for label in take.labels if label][:5]) or "none"
        raise HmdmocapError(
            f"{take.path} has {len(take.labels)} points in {len(take.points)} frames at {take.rate_hz:g} Hz, but fewer "
            f"than {_MIN_MARKERS} with Plug-in Gait's labels, such as LASI and RKNE (its own: {own}). "
            "Label them so, or give --model and --layout."
        )
    if unseen := [name for name in trajectories if name not in names]:
        log.info(f"{take.path}: doing without {', '.join(unseen)}, which it lists but never shows.")
    return names, np.stack([trajectories[name] for name in names], axis=1)


def _holds_joint_centres(take: MarkerTake) -> bool:
    """Labs too may call a marker LKnee. But they put some on the pelvis, and a markerless system has only its hips.

    OpenCap and Pose2Sim may add skin markers, which they guess from the centres, and whose names end in `_study`.
    """
    found = {
        each[1]
        for label in take.labels
        for names in (SKIN_NAMES, KEYPOINT_NAMES)
        if (each := known_marker(label, names))
    }
    centres = {f"{side}{joint}CENTRE" for side in "LR" for joint in ("HIP", "KNEE", "ANKLE")}
    return centres <= found and not found & {"LASI", "RASI", "LPSI", "RPSI", "LFWT", "RFWT", "SACR"}


def layout_columns(take: MarkerTake, marker_names: list[str], person: str | None) -> tuple[Array, Array]:
    """The columns that may hold a layout's markers, and the marker that each is known to be, or -1."""
    names = {name.lower(): name for name in marker_names}

    def recognise(label: str) -> tuple[str, str] | None:
        prefix, _, name = ("", "", label) if label.lower() in names else label.rpartition(":")
        return (prefix, names[name.lower()]) if name.lower() in names else None

    columns, others = _columns_of(take, person, list(map(recognise, take.labels)), 1)
    known = np.full(len(take.labels), -1)
    for name, each in columns.items():
        known[each[0]] = marker_names.index(name)
    usable = (known >= 0) | ~(take.computed | np.isin(np.arange(len(known)), others))
    return np.flatnonzero(usable), known[usable]


def _columns_of(
    take: MarkerTake, person: str | None, labels: list[tuple[str, str] | None], fewest: int
) -> tuple[Columns, list[int]]:
    """One person's, and all those of other people. Without a name, it is the one who is seen most.

    `labels` has the prefix and the marker of each column that is known.
    """
    people: dict[str, Columns] = {}
    for column, known in enumerate(labels):
        if known:
            people.setdefault(known[0], {}).setdefault(known[1], []).append(column)
    if len(people) == 2 and "" in people and not set.intersection(*map(set, people.values())):
        people = {max(people): people[""] | people[max(people)]}  # markers that were added later may lack the prefix
    people = {prefix: each for prefix, each in people.items() if len(each) >= fewest}
    if not people:
        return {}, []
    flat = {prefix: [column for each in columns.values() for column in each] for prefix, columns in people.items()}
    listed, seen = ", ".join(map(repr, people)), np.isfinite(take.points[..., 0]).sum(axis=0)
    wanted = [prefix for prefix in people if person is None or prefix.lower() == person.lower().rstrip(":")]
    if not wanted:
        raise HmdmocapError(f"{take.path} has no subject {person!r}. Give --subject one of {listed}.")
    chosen = max(wanted, key=lambda prefix: seen[flat[prefix]].sum())
    if len(wanted) > 1:
        log.warning(f"{take.path} holds the subjects {listed}, and {chosen!r} is fitted. Choose with --subject.")
    return people[chosen], [column for prefix in people if prefix != chosen for column in flat[prefix]]
