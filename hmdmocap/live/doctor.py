"""Checking a headset's set-up, part by part."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from hmdmocap.app_server.endpoint import Endpoint, Registry
from hmdmocap.app_server.outputs import APP_PORT
from hmdmocap.app_server.server import AppServer
from hmdmocap.calibration.tripod import pose_over_floor
from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.records import DepthImage
from hmdmocap.devices.vrchat_receiver import VrchatReceiver
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.dispatch.urls import as_vrchat
from hmdmocap.host.tripod_room import ALLOW_POSES, NOT_FOUND
from hmdmocap.live.devices import open_devices
from hmdmocap.live.settings import TRIPOD_POSES, Settings
from hmdmocap.network.config import host_and_port
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.pipeline import open_tracker
from hmdmocap.system.addresses import lan_addresses
from hmdmocap.system.mdns import Service
from hmdmocap.system.vrchat_discovery import discover_vrchat

Verdict = Literal["ok", "note", "fail"]
Finding = tuple[Verdict, str]
_VRCHAT_WAIT_S = 3.0
_FROM_APP = "An app is to push this. The page shows whether it does."


class Check(NamedTuple):
    part: str
    verdict: Verdict
    detail: str


def examine(settings: Settings, is_host: bool = False) -> Iterator[Check]:
    checks: dict[str, Callable[[Settings], Finding]] = {
        "camera": _camera,
        "runtime": _runtime,
        "GL": _graphics,
        "tracker": _tracker,
        "mount": _mount,
        "ports": _ports,
        "outputs": _outputs,
    }
    if is_host:
        checks = {"Wi-Fi": _host_address, **{part: checks[part] for part in ("GL", "tracker", "ports", "outputs")}}
    if _finds_vrchat(settings) and (is_host or settings.poses != "vrchat"):
        checks["VRChat"] = _vrchat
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
    detail = f"{camera.width}x{camera.height} at {rate_hz:.0f} frames a second"
    if settings.poses not in TRIPOD_POSES:
        return "ok", detail
    if (T_world_camera := pose_over_floor(images[-1])) is None:
        return "note", f"{detail}. It sees no floor. Tilt it down a little, until your feet are in its picture."
    return "ok", f"{detail}, {T_world_camera[1, 3]:.2f} m above the floor"


def _runtime(settings: Settings) -> Finding:
    if settings.poses == "vrchat":
        return _vrchat_poses()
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
                ("note", f"{gpu.device} is software, so the native renderer is used. It needs no GPU.")
                if gpu.is_software
                else ("ok", gpu.device)
            )
    except HmdmocapError as error:
        if settings.stabilization.backend == "gpu":
            raise
        return "note", f"The native renderer is used, which needs no GPU. {error}"


def _tracker(settings: Settings) -> Finding:
    open_tracker(settings.tracker).close()
    return "ok", settings.tracker


def _mount(settings: Settings) -> Finding:
    if settings.camera == "none" or settings.poses in TRIPOD_POSES:
        return "ok", "not needed"
    if (mount := settings.mount) is None:
        return "ok", "It calibrates itself during play, from the floor and the other wearers."
    detail = f"{mount.tilt_deg:.0f} degrees down, {1000 * mount.delay_s:.0f} ms late"
    return ("ok", detail) if mount.tilt_deg > 8 else ("note", f"{detail}. Tilt it 15 to 20 degrees down to see feet.")


def _ports(settings: Settings) -> Finding:
    network, key = settings.network, RoomKey.of(settings.key, settings.room)
    with closing(ZenohTransport(key, time.perf_counter, network)) as transport:
        if problems := transport.problems.current():
            return "fail", " ".join(problem.message for problem in problems)
    if network.listens_on:
        return "ok", f"Port {host_and_port(network.listens_on)[1]} is free. A firewall must let it in, for TCP and UDP."
    if network.peers or network.router:
        return "ok", "It only calls out."
    if settings.key or settings.room:
        return "note", "The settings name no peers. To meet others, give `run` --discover or --peer."
    return "note", "There is no room, so this PC is alone. To meet other PCs' players, make a room or join theirs."


def _outputs(settings: Settings) -> Finding:
    Dispatcher(settings.send).close()
    if settings.send:
        return "ok", ", ".join(settings.send)
    if settings.start == "host" or settings.poses == "vrchat":
        return "ok", "Each body goes back to its own headset."
    return "note", "None is chosen, so your body goes nowhere. Add one, such as vrchat://"


def _host_address(settings: Settings) -> Finding:
    AppServer("0.0.0.0", APP_PORT, Registry(Endpoint())).close()
    if not (addresses := lan_addresses()):
        return "fail", "This PC is on no network. Join the headsets' Wi-Fi."
    return "ok", f"Headsets reach this PC at {addresses[0]}. A firewall must let TCP port {APP_PORT} in."


def _finds_vrchat(settings: Settings) -> bool:
    with suppress(HmdmocapError):  # the check of the outputs reports it
        return any(parsed and not parsed.host for parsed in map(as_vrchat, settings.send))
    return False


def _vrchat(settings: Settings) -> Finding:
    """It need not be running yet, so nothing here fails."""
    with closing(discover_vrchat()) as mdns:
        end_s = time.perf_counter() + _VRCHAT_WAIT_S
        while not mdns.found and time.perf_counter() < end_s:
            time.sleep(0.05)
    if not mdns.found:
        return "note", NOT_FOUND
    return "ok", f"It runs {' and '.join(map(_place_of, mdns.found))}."


def _vrchat_poses() -> Finding:
    with closing(VrchatReceiver()) as receiver:
        end_s = time.perf_counter() + _VRCHAT_WAIT_S
        while time.perf_counter() < end_s:
            for player, wearer in receiver.read(0.1).items():
                wrists = f"{len(wearer.measurements)} wrists"
                return "ok", f"VRChat at {player} sends a head, {wearer.head_world[1]:.2f} m up, and {wrists}"
    if not (found := receiver.mdns.found):
        return "note", NOT_FOUND
    return "note", f"VRChat runs {_place_of(found[0])}, and sends no poses. {ALLOW_POSES}"


def _place_of(vrchat: Service) -> str:
    return "on this PC" if vrchat.is_local else f"at {vrchat.address}"
