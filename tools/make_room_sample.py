"""Renders the example's rig of three webcams, and writes the scripted clip that they watch."""

import argparse
import shutil
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from hmdmocap.core.transforms import rigid
from hmdmocap.formats.bvh_writer import BvhWriter
from tools.simulator import rig, room_rig
from tools.simulator.acting import Animation, Key, scripted
from tools.simulator.body import Body
from tools.simulator.mannequin import mannequin


def marching(body: Body, step_s: float, steps: int, first: Key | None = None) -> Animation:
    """On the spot, with the knees high and the arms swinging."""
    rest, changes = Key(), {}
    for step in range(steps):
        (raised, standing), out = ("left", "right")[:: (-1) ** step], (-1) ** step
        up = {f"{raised}_foot": (0.15 * out, 0.4, 0.2), f"{standing}_hand": (-0.2 * out, -0.25, 0.6)}
        changes[(step + 0.5) * step_s] = dict[str, object](up)
        changes[(step + 1) * step_s] = {name: getattr(rest, name) for name in up}
    return scripted(body, first or rest, changes)


def write_clip(path: Path, body: Body, animation: Animation, seconds: float) -> None:
    rest = body.bones(rig.t_pose())
    offsets = rest - rest[[0, *rig.PARENTS[1:]]]
    with closing(BvhWriter(path, rig.BONES, rig.PARENTS, 1 / 30)) as writer:
        for pose, hips in map(animation, np.arange(0, seconds, 1 / 30)):
            local = pose[rig.PARENTS].transpose(0, 2, 1) @ pose
            writer.write(offsets, hips, np.vstack([pose[:1], local[1:]]))


def write_sample(folder: Path) -> None:
    body = mannequin()
    write_clip(folder / "march.bvh", body, marching(body, 0.6, 2), 1.2)
    posed = map(marching(body, 0.9, 4, Key(heading_deg=30)), np.arange(0, 2.7, 1 / 30))  # slower than the clip
    cameras = room_rig.ring_rig(3, (320, 240), np.zeros((1, 3)), (2.2, 1.2))
    room_rig.film(cameras, folder, (body.skin(pose).moved(rigid(translation=hips)) for pose, hips in posed))
    for camera in cameras.cameras:
        images, camera.source = folder / str(camera.source), f"{camera.source}.mp4"
        video = cv2.VideoWriter(str(folder / camera.source), cv2.VideoWriter.fourcc(*"mp4v"), 30, camera.image_size)
        for path in sorted(images.iterdir(), key=lambda path: int(path.stem)):
            video.write(cv2.imread(str(path)))
        video.release()
        shutil.rmtree(images)
    room_rig.write_rig(cameras, folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("examples/room"))
    write_sample(parser.parse_args().out)
