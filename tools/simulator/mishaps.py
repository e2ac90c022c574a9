"""What goes wrong in an evening. Each plays for as long as it takes, and leaves the player able to go on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hmdmocap import Mount
from hmdmocap.core.transforms import rigid
from tools.simulator.evening import RATE_HZ, Evening, place

Mishap = Callable[[Evening, str, np.random.Generator], None]


def knock(evening: Evening, name: str, rng: np.random.Generator) -> None:
    player, (turn, tilt, roll) = evening.players[name], rng.uniform(-6, 6, 3).tolist()
    player.true_mount = replace(player.true_mount, turn_deg=turn, tilt_deg=Mount().tilt_deg + tilt, roll_deg=roll)


def new_delay(evening: Evening, name: str, rng: np.random.Generator) -> None:
    """For a while, as when a streamed headset's link gets worse."""
    player = evening.players[name]
    player.true_mount = replace(player.true_mount, delay_s=rng.uniform(0.05, 0.25))
    evening.play(6)
    player.true_mount = replace(player.true_mount, delay_s=0.0)


def drag(evening: Evening, name: str, rng: np.random.Generator) -> None:
    x, z, y = rng.uniform(-1, 1, 3) * (1, 1, 0.4) / RATE_HZ
    evening.play(1, lambda _: evening.players[name].move_play_space(place(0, x, z, y)))


def snap_turn(evening: Evening, name: str, rng: np.random.Generator) -> None:
    evening.players[name].move_play_space(place(rng.choice([-45, -30, 30, 45])))


def recentre_silently(evening: Evening, name: str, rng: np.random.Generator) -> None:
    evening.players[name].move_play_space(place(rng.uniform(-180, 180), *rng.uniform(-1, 1, 2)), silently=True)


def jump_and_drift(evening: Evening, name: str, rng: np.random.Generator) -> None:
    player, jump = evening.players[name], rng.choice([-1, 1], 3) * rng.uniform(0.1, 0.4, 3)
    player.move_play_space(rigid(translation=jump), silently=True)
    evening.play(1, lambda _: player.move_play_space(rigid(translation=-jump / RATE_HZ), silently=True))


def put_controllers_down(evening: Evening, name: str, rng: np.random.Generator) -> None:
    player = evening.players[name]
    player.controllers_room = player.at().wearer.T_world_controllers
    evening.play(rng.uniform(2, 6))
    player.controllers_room = None


def hand_over(evening: Evening, name: str, rng: np.random.Generator) -> None:
    """To someone of another size, and later back."""
    player = evening.players[name]
    for size in (rng.uniform(0.85, 1.15), 1.0):
        player.worn = False
        for between in np.linspace(player.size, size, 45).tolist():
            player.size = between
            evening.play(1 / RATE_HZ)
        player.worn = True
        evening.play(3)


def stall(evening: Evening, name: str, rng: np.random.Generator) -> None:
    evening.peers[name].transport.is_cut = True
    evening.play(rng.uniform(1, 8))
    evening.peers[name].transport.is_cut = False


def bad_values(evening: Evening, name: str, rng: np.random.Generator) -> None:
    player = evening.players[name]
    originals = player.spoil_pose, player.spoil_person

    def corrupted(values: np.ndarray | None) -> Any:
        if values is None or rng.random() > 0.1:
            return values
        one = np.where(np.arange(values.size).reshape(values.shape) == rng.integers(values.size), 1, 0)
        choices = [np.where(one, np.nan, values), np.where(one, np.inf, values), values[1:], 1e4 * values, "?", None]
        return choices[rng.integers(len(choices))]

    player.spoil_pose = lambda wearer: replace(
        wearer,
        T_world_headset=corrupted(wearer.T_world_headset),
        T_world_controllers=(corrupted(wearer.T_world_controllers[0]), corrupted(wearer.T_world_controllers[1])),
        T_world_raw=corrupted(wearer.T_world_raw),
    )
    player.spoil_person = lambda person: replace(
        person,
        joints_world=corrupted(person.joints_world),
        error_m=corrupted(person.error_m),
    )
    evening.play(2)
    player.spoil_pose, player.spoil_person = originals


MISHAPS: list[Mishap] = [
    knock,
    new_delay,
    drag,
    snap_turn,
    recentre_silently,
    jump_and_drift,
    put_controllers_down,
    hand_over,
    stall,
    bad_values,
]
