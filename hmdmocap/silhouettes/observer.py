"""A rig of ordinary cameras as the observer of one person."""

import logging
from pathlib import Path

import numpy as np

from hmdmocap._native import PointFilter
from hmdmocap.camera_rig.footage import padded_to, read_image
from hmdmocap.camera_rig.rig import Rig
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Observation, Person
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import Array, invert, transform, upright
from hmdmocap.silhouettes.dictionary import Dictionary, clip_poses
from hmdmocap.silhouettes.foreground import BackgroundSubtractor, crop_silhouettes
from hmdmocap.silhouettes.pose_search import PoseSearch
from hmdmocap.silhouettes.shadows import ShadowDetector
from hmdmocap.silhouettes.steering import Steering

# Each joint's usual error on rendered clips, when the silhouettes match well.
_ERRORS_M = np.array([4, 3, 5, 5, 7, 7, 11, 11, 3, 5, 5, 5, 5, 6, 6]) / 100
_GOOD_SCORE, _MIN_SCORE = 0.72, 0.3
_POOR_SCORE, _WARN_AFTER_FRAMES = 0.57, 30
_TYPICAL_HEIGHT_M = 1.6
_CROP_SPAN_HEIGHTS = 1.5

log = logging.getLogger(__name__)


class SilhouetteObserver:
    """A camera without a `background` must show the empty room in its first image."""

    def __init__(self, rig: Rig, rig_path: Path, dictionary: Dictionary, steer: Path | None = None) -> None:
        self._rig, self._path, self._search = rig, rig_path, PoseSearch(dictionary, _TYPICAL_HEIGHT_M)
        self._T_upright_world = upright(rig.up_world, rig.floor)
        self._steering = Steering(*clip_poses(steer)) if steer else None
        self._subtractors: list[BackgroundSubtractor] = []
        self._shadows = ShadowDetector(None if rig.floor is None else 0.0)
        self._filter: PointFilter | None = None
        self._time_s, self._score_sum, self._searches = 0.0, 0.0, 0

    @property
    def residual(self) -> float | None:
        """How far the body's outlines differed from the silhouettes, if there were any: 0 if nowhere."""
        return 1 - self._score_sum / self._searches if self._searches else None

    def observe(self, time_s: float, images: list[Array]) -> Observation:
        """In the rig's world."""
        self._subtractors = self._subtractors or [self._subtractor(*each) for each in enumerate(images)]
        search, elapsed_s, self._time_s = self._search, max(time_s - self._time_s, 1e-3), time_s
        crops = crop_silhouettes(self._subtractors, self._shadows, images, _CROP_SPAN_HEIGHTS * search.height_m)
        joints = search.update(crops) if crops else None
        if joints is not None:
            self._add_score(search.score)
        if joints is None or search.score < _MIN_SCORE:
            self._filter = None
            search.reset()
            return Observation(time_s, ())
        error_m = _ERRORS_M * (1 + 8 * max(_GOOD_SCORE - search.score, 0))
        self._filter = self._filter or PointFilter(joints, error_m)
        self._filter.update(joints, 1.5 * error_m, elapsed_s)
        joints = self._filter.positions
        if self._steering:
            joints = self._steering.follow(joints, search.height_m, elapsed_s)
        states = np.where((error_m < 0.15) & (self._steering is None), JointState.SEEN, JointState.INFERRED)
        return Observation(time_s, (Person(1, transform(invert(self._T_upright_world), joints), error_m, states),))

    def _add_score(self, score: float) -> None:
        self._score_sum, self._searches = self._score_sum + score, self._searches + 1
        if self._searches == _WARN_AFTER_FRAMES and self._score_sum / self._searches < _POOR_SCORE:
            log.warning(
                f"{self._path}: a body fits the silhouettes badly, with a residual of {self.residual:.0%}. Check `up`, "
                "that each video is its camera's and was not turned, and that the backgrounds show the room empty."
            )

    def _subtractor(self, index: int, first: Array) -> BackgroundSubtractor:
        camera = self._rig.cameras[index]
        background = read_image(self._path.parent / camera.background) if camera.background else first
        if (sized := padded_to(camera.image_size, background)) is None:
            raise HmdmocapError(f"{camera.background} is not the size of its camera's images. Take it again.")
        return BackgroundSubtractor(camera, self._T_upright_world, sized)
