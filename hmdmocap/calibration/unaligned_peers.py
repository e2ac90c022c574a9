"""Guessing, through a camera that may be far off, which person in view wears which headset."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration.residuals import Glimpse, Path
from hmdmocap.core.transforms import Array, Y, rigid, rotation_about, transform

_MIN_GLIMPSES = 12
_MIN_MOTION_M = 0.08  # people who stand still would fit anyone
_MAX_RESIDUAL_M = 0.6


class Guess(NamedTuple):
    residual_m: float
    id: int
    name: str
    pivot: Array  # where they are, in their own world
    T_ours_theirs: Array


def guess_wearer(
    glimpses: Sequence[Glimpse], T_headset_camera: Array, delay_s: float, ours: Path, paths: Mapping[str, Path]
) -> Guess | None:
    """The figure and the peer whose heads moved most alike."""
    guesses = []
    for id_ in sorted({figure.id for glimpse in glimpses for figure in glimpse.figures}):
        seen = [
            (glimpse.time_s - delay_s, figure.joints_camera[0])
            for glimpse in glimpses
            for figure in glimpse.figures
            if figure.id == id_ and math.isfinite(figure.error_m[0])
        ]
        if len(seen) < _MIN_GLIMPSES:
            continue
        times_s, heads_camera = map(np.array, zip(*seen, strict=True))
        poses = ours.at(times_s)[0][:, 0]
        heads = np.einsum("tij,tj->ti", poses[..., :3], transform(T_headset_camera, heads_camera)) + poses[..., 3]
        for name, path in paths.items():
            told = path.joints(times_s)[:, 0]
            known = np.isfinite(told + heads).all(axis=1)
            if known.sum() >= _MIN_GLIMPSES and told[known].var(axis=0).sum() > _MIN_MOTION_M**2:
                guesses.append(_lay_over(heads[known], told[known], id_, name))
    return min((each for each in guesses if each.residual_m < _MAX_RESIDUAL_M), key=lambda each: each[0], default=None)


def _lay_over(heads: Array, told: Array, id_: int, name: str) -> Guess:
    pivot, centre = told.mean(axis=0), heads.mean(axis=0)
    alike = (heads - centre).T @ (told - pivot)
    rotation = rotation_about(Y, math.atan2(alike[0, 2] - alike[2, 0], alike[0, 0] + alike[2, 2]))
    T_ours_theirs = rigid(rotation, centre - rotation @ pivot)
    residual_m = math.sqrt(((transform(T_ours_theirs, told) - heads) ** 2).sum(axis=1).mean())
    return Guess(residual_m, id_, name, pivot, T_ours_theirs)
