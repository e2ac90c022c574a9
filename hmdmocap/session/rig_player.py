"""A rig's footage as a peer that only observes."""

from pathlib import Path

import numpy as np

from hmdmocap.camera_rig.footage import Footage
from hmdmocap.camera_rig.rig_files import read_rig
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.session.player import Player, SessionOptions
from hmdmocap.silhouettes.dictionary import Dictionary
from hmdmocap.silhouettes.observer import SilhouetteObserver

DICTIONARY_FILE = "poses.npz"


class RigPlayer(Player):
    def __init__(self, path: Path, options: SessionOptions) -> None:
        super().__init__(options)
        rig = read_rig(path)
        if any(isinstance(camera.source, int) for camera in rig.cameras):
            raise HmdmocapError(
                f"{path} names live cameras, and a session plays files. Use `hmdmocap room silhouettes`."
            )
        self._observer = SilhouetteObserver(rig, path, Dictionary.load(path.with_name(DICTIONARY_FILE)))
        self._footage, self._camera_world = Footage(rig, path), rig.centres_world[0]
        self.times_s, self.up, self.floor_m = np.arange(self._footage.count) / rig.fps, rig.up_world, rig.floor

    def capture(self, index: int, track: bool = True) -> None:
        if self._footage.skip() and (track or index == 0) and self._options.cameras:
            self.node.tell(
                self._observer.observe(float(self.times_s[index]), self._footage.images()), self._camera_world
            )

    def close(self) -> None:
        self._footage.close()
