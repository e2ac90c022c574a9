"""Webcams watch a person, and a dressed avatar performs a clip at that person's pace.

Open an avatar in an app that receives VMC. It moves smoothly, since only the clip's speed comes from the cameras.
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

import hmdmocap

ROOM = Path(__file__).parent / "room"
url = sys.argv[1] if len(sys.argv) > 1 else "vmc://127.0.0.1:39539"

with tempfile.TemporaryDirectory() as scratch, closing(hmdmocap.open_output(url)) as avatar:
    poses = Path(scratch, "poses.npz")
    hmdmocap.build_dictionary([ROOM / "march.bvh"], poses)
    for snapshot in hmdmocap.follow_silhouettes(ROOM / "rig.json", poses, steer=ROOM / "march.bvh", real_time=True):
        avatar.send(snapshot)
print(f"Sent the show to {url}")
