"""Checking a headset's set-up, part by part."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.records import DepthImage
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.live.devices import open_devices
from hmdmocap.live.settings import Settings
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.pipeline import open_tracker

Verdict = Literal["ok", "note", "fail"]
Finding = tuple[Verdict, str]
_FROM_APP = "An app is to push this. The page shows whether it does."


class Check(NamedTuple):
    part: str
    verdict: Verdict
    detail: str


def examine(settings: Settings) -> Iterator[Check]:
    checks: dict[str, Callable[[Settings], Finding]] = {
        "camera": _camera,
        "runtime": _runtime,
        "GL": _graphics,
        "tracker": _tracker,
        "mount": _mount,
        "ports": _ports,
        "outputs": _outputs,
    }
    for part, check in checks.items():
        try:
            yield Check(part, *check(settings))
        except (HmdmocapError, SourceEnded) as error:
            yield Check(part, "fail", str(error))


def _camera(settings: Settings) -> Finding:
    if settings.camera == "none":
        return "note", "None is chosen. The others will track this headset, but it will track nobody."
    if settings.camera == "app" and not Path("app").exists():
        return "note", _FROM_APP
    with open_devices(settings.camera, None, None, settings.resolution, need_camera=True) as devices:
        assert devices.depth
        images, end_s = list[DepthImage](), time.perf_counter() + 4
        while time.perf_counter() < end_s and len(images) < 10:
            images += [image] if (image := devices.depth.read(0.1)) else []
        problems = devices.problems.current()
    if len(images) < 2 and problems:
        return "fail", problems[0].message
    if len(images) < 2:
        return "fail", "It opens, but sends no frames. Try another USB port, with no hub or extension."
    camera, rate_hz = images[-1].intrinsics, 1 / max(np.median(np.diff([image.time_s for image in images])), 1e-3)
    if np.mean(images[-1].depth_m > 0) < 0.02:
        return "fail", "Its image is empty. Uncover it, and aim it at something 1 to 4 m away, out of the sun."
    return "ok", f"{camera.width}x{camera.height} at {rate_hz:.0f} frames a second"


def _runtime(settings: Settings) -> Finding:
    if settings.poses == "none" or (settings.poses == "auto" and Path(settings.camera).exists()):
        return "ok", "not needed"
    if settings.poses == "app" or (settings.camera, settings.poses) == ("app", "auto"):
        return "note", _FROM_APP
    with open_devices(None, settings.poses, None, settings.resolution) as devices:
        samples = devices.poses.new_samples() if devices.poses else []
    wearer = samples[-1].wearer if samples else None
    if wearer is None:
        return "fail", "SteamVR runs, but does not track the headset. Wake it, and bring it into the play area."
    controllers = sum(wearer.hand(side) is not None for side in range(2))
    detail = f"SteamVR tracks the headset, {wearer.head_world[1]:.2f} m up, and {controllers} controllers"
    return ("ok", detail) if wearer.worn else ("note", f"{detail}. It is not worn, so it has no body until it is.")


def _graphics(settings: Settings) -> Finding:
    from hmdmocap.stabilize.backends import open_gpu

    try:
        with closing(open_gpu()) as gpu:
            return (
                ("note", f"{gpu.device} is software, so the native renderer is used.")
                if gpu.is_software
                else ("ok", gpu.device)
            )
    except HmdmocapError as error:
        if settings.stabilization.backend == "gpu":
            raise
        return "note", f"The native renderer is used. {error}"


def _tracker(settings: Settings) -> Finding:
    open_tracker(settings.tracker).close()
    return "ok", settings.tracker


def _mount(settings: Settings) -> Finding:
    if "none" in (settings.camera, settings.poses):
        return "ok", "not needed"
    if (mount := settings.mount) is None:
        return "ok", "It calibrates itself during play, from the floor and the other wearers."
    detail = f"{mount.tilt_deg:.0f} degrees down, {1000 * mount.delay_s:.0f} ms late"
    return ("ok", detail) if mount.tilt_deg > 8 else ("note", f"{detail}. Tilt it 15 to 20 degrees down to see feet.")


def _ports(settings: Settings) -> Finding:
    network, key = settings.network, RoomKey.load_if_named(settings.key)
    with closing(ZenohTransport(key, time.perf_counter, network)) as transport:
        if problems := transport.problems.current():
            return "fail", " ".join(problem.message for problem in problems)
    if network.listens_on:
        return "ok", f"{network.listens_on} is free. A firewall must let its TCP and UDP port in."
    if network.peers or network.router:
        return "ok", "It only calls out."
    first = "" if settings.key else "make a key with `hmdmocap key`, and "
    return "note", f"The settings name no peers. To meet others, {first}give `run` --discover or --peer."


def _outputs(settings: Settings) -> Finding:
    Dispatcher(settings.send).close()
    return ("ok", ", ".join(settings.send)) if settings.send else ("note", "None. Add one, such as --send vrchat://")
