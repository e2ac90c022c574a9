"""Writes a file of each kind into the working folder, and how the release itself reads them. It runs on releases only.

Where no command writes a kind of file, the release's own schema and encoder do.
"""

import contextlib
import dataclasses
import importlib
import io
import json
import shutil
import sys
from itertools import islice
from pathlib import Path

import msgspec
import numpy as np
import tomlkit

import hmdmocap

GIVEN_MOUNT = {"position_m": (0.02, 0.05, -0.09), "turn_deg": 3.0, "tilt_deg": 22.0, "roll_deg": -2.0, "delay_s": 0.01}
LEARNT_MOUNT = {"position_m": (0.04, 0.03, -0.1), "turn_deg": -4.0, "tilt_deg": 12.0, "roll_deg": 5.0, "delay_s": 0.03}
# Of a crane whose model is in centimetres.
MARKER_OFFSETS_M = {
    "base": [(0.25, 0, 0), (0, 0.3, 0.2), (-0.1, 0.7, 0), (0, 0.1, -0.3)],
    "boom": [(0.2, 0, 0.1), (0.5, 0.05, 0)],
}
HOOK_OFFSET_M = (0.8, 0, 0)
RIG_FRAMES = 10


class FrameCollector:
    """A tracker."""

    def __init__(self):
        self.frames = []

    def track(self, frame, hints):
        self.frames.append(frame)
        return hmdmocap.Observation(frame.time_s, ())

    def close(self):
        pass


def read_recording(folder):
    """All that the public API gives of a recording, as arrays by name. Today's package runs this too."""
    collector = FrameCollector()
    list(hmdmocap.track(folder, tracker=collector, stabilization=hmdmocap.Stabilization(mode="off")))
    frames = collector.frames
    arrays = {
        "times_s": [frame.time_s for frame in frames],
        "depth_m": [frame.depth_m for frame in frames],
        "intrinsics": [frame.view.intrinsics for frame in frames],
        "T_world_camera": [frame.view.T_world_camera for frame in frames],
    }
    with contextlib.closing(hmdmocap.Playback(folder, start_s=frames[0].time_s)) as playback:
        wearers = list(filter(None, (playback.at(frame.time_s) for frame in frames)))
    arrays["T_world_headset"] = [wearer.T_world_headset for wearer in wearers]
    arrays["T_world_controllers"] = [T for wearer in wearers for T in wearer.T_world_controllers if T is not None]
    return {name: np.array(values, float) for name, values in arrays.items()}


def follow_rig(rig, dictionary):
    """The person's joints in the first frames. Today's package runs this too."""
    snapshots = islice(hmdmocap.follow_silhouettes(rig, dictionary), RIG_FRAMES)
    return np.array([snapshot.bodies[0].joints_world for snapshot in snapshots])


def _command(*arguments):
    """Returns what it printed."""
    from hmdmocap.cli import main

    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with contextlib.redirect_stdout(printed):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            assert not end.code, arguments
    printed.seek(0)
    return printed.read()


def _write_recordings():
    for name in "ab":
        _command("record", "--camera", hmdmocap.SAMPLES / name, "--seconds", 1, "--out", f"takes/{name}")
        shutil.copy(hmdmocap.SAMPLES / name / "truth.jsonl", f"takes/{name}")
    _command("stabilize", "takes/b", "--backend", "cpu", "--out", "level")
    for folder in map(Path, ("takes/a", "takes/b", "level")):
        np.savez(f"{folder.name}.npz", **read_recording(folder))


def _write_results():
    _command("track", "takes/b", "--backend", "cpu", "--out", "people.jsonl")
    Path("people.json").write_text(_command("evaluate", "takes/b", "--results", "people.jsonl", "--json"))
    _command("session", "takes", "--shared-origin", "--no-cameras", "--out", "bodies")
    Path("bodies.json").write_text(_command("evaluate", "takes", "--results", "bodies", "--session", "--json"))


def _write_settings(number, app_port, peer_port):
    """Each key, and the mount as `calibrate` stores it. From the second release, a saved calibration too."""
    from hmdmocap.live import settings

    chosen = settings.Settings(
        name="Zoë",
        camera="app",
        resolution="640x480",
        poses="app",
        rule="best-view",
        shared_origin=True,
        key="our.key",
        send=(f"app://127.0.0.1:{app_port}",),
        network=hmdmocap.Network(listen=f"127.0.0.1:{peer_port}"),
        stabilization=hmdmocap.Stabilization(mode="points", backend="cpu", reference="fixed", max_edge_m=0.2),
    )
    content = dataclasses.asdict(chosen, dict_factory=lambda items: {k: v for k, v in items if v is not None})
    path, given = Path("hmdmocap", "settings.toml"), hmdmocap.Mount(**GIVEN_MOUNT)
    path.parent.mkdir(exist_ok=True)
    path.write_text(tomlkit.dumps(content), "utf-8")
    settings.save_mount(path, given)
    _command("key", "--out", path.with_name("our.key"))
    assert settings.load_settings(None).mount == given
    if number >= 2:
        saved = settings.RememberedMount(settings.calibration_path(path), given, settings.Problems())
        saved.save(hmdmocap.Mount(**LEARNT_MOUNT))
        saved.wait()


def _write_rig(number, root):
    room = shutil.copytree(root / "examples" / "room", Path("room"))
    example = json.loads((room / "rig.json").read_text())
    (room / "rig.json").unlink()
    if number == 1:
        from hmdmocap.room.rig import Rig

        (room / "rig.json").write_bytes(msgspec.json.encode(msgspec.convert(example, Rig)))
    else:
        keys = {"size": "image_size", "matrix": "camera_matrix", "distortions": "dist_coeffs"}
        keys |= {"rotation": "rvec", "translation": "tvec"}
        cameras = {
            f"cam{index}": {"name": f"cam{index}"} | {theirs: camera[ours] for theirs, ours in keys.items()}
            for index, camera in enumerate(example["cameras"])
        }
        (room / "Calib.toml").write_text(tomlkit.dumps(cameras))
        _command("room", "rig", room / "Calib.toml", "--out", room / "rig.json")
        (room / "Calib.toml").unlink()
    _command("room", "dictionary", room / "march.bvh", "--out", room / "poses.npz")
    np.save(room / "joints.npy", follow_rig(room / "rig.json", room / "poses.npz"))


def _write_layout(number):
    layout = importlib.import_module("hmdmocap.room.layout" if number == 1 else "hmdmocap.rigs.layout")
    markers = {
        f"{bone}{index}": layout.Place(bone, offset_m)
        for bone, offsets_m in MARKER_OFFSETS_M.items()
        for index, offset_m in enumerate(offsets_m)
    }
    joints = {"hook": layout.Place("boom", HOOK_OFFSET_M)}
    content = layout.LayoutFile(metres_per_unit=0.01, markers=markers, joints=joints)
    Path("layout.json").write_bytes(msgspec.json.encode(content))


if __name__ == "__main__":
    number, app_port, peer_port = map(int, sys.argv[1:])
    _write_recordings()
    _write_results()
    _write_rig(number, Path(hmdmocap.__file__).parent.parent)
    _write_layout(number)
    _write_settings(number, app_port, peer_port)  # last, or the commands above would use them
