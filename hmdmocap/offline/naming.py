"""Who is who among the people whom the live trackers found, now that every world is placed from its start."""

from collections.abc import Mapping

import numpy as np

from hmdmocap.alignment.identity import IdentityMatcher
from hmdmocap.core.records import Hint, Observation
from hmdmocap.core.transforms import X
from hmdmocap.offline.geometry import Geometry
from hmdmocap.offline.journal import Frames
from hmdmocap.offline.spool import Scratch, Spool
from hmdmocap.offline.subject import Subject
from hmdmocap.offline.views import Views, add_view


def name_wearers(
    scratch: Scratch, geometry: Geometry, observer: str, frames: Spool[Frames], wearers: Mapping[str, Subject]
) -> Spool[Frames]:
    """Gives each wearer this camera's views of them, and returns the frames that have other people, with just those."""
    matcher, unnamed = IdentityMatcher(), Spool(scratch, Frames)
    others = {name: each for name, each in wearers.items() if name != observer}
    for subject in others.values():
        subject.views[observer] = Spool(scratch, Views)
    for block in frames:
        camera = geometry.cameras[observer].at(block.times_s, block.T_odom_camera)
        all_heads = {name: geometry.worn_at(name, camera.times_s).joints[:, 0] for name in others}
        for row in np.flatnonzero(np.isfinite(camera.T_room_camera).all(axis=(1, 2))):
            stamp_s, T_odom_camera, seen_camera = (column[row] for column in block)
            hints = [Hint(name, heads[row], X) for name, heads in all_heads.items() if np.isfinite(heads[row, 0])]
            people = tuple(each.moved(camera.T_room_camera[row]) for each in seen_camera)
            names = [each.wearer for each in matcher.assign(Observation(stamp_s, people), hints)]
            for name, person in zip(names, seen_camera, strict=True):
                if name:
                    add_view(others[name].views[observer], stamp_s, T_odom_camera, person)
            if rest := tuple(person for name, person in zip(names, seen_camera, strict=True) if name is None):
                unnamed.add(stamp_s, T_odom_camera, rest)
    return unnamed
