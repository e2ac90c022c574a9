"""The steps from a session's recordings to its take."""

import logging
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.offline.adjustment import Floors, adjust
from hmdmocap.offline.devices import Devices
from hmdmocap.offline.floors import find_floor_under, floors_m
from hmdmocap.offline.geometry import Geometry
from hmdmocap.offline.guests import find_guests
from hmdmocap.offline.journal import Journal
from hmdmocap.offline.lines import Lines, OwnWorld
from hmdmocap.offline.naming import name_wearers
from hmdmocap.offline.presence import Coverage, find_presence
from hmdmocap.offline.second_look import Look, SecondLook
from hmdmocap.offline.smoothing import smooth_subject
from hmdmocap.offline.spans import Span, merged, spans_of
from hmdmocap.offline.spool import Scratch, Spool
from hmdmocap.offline.subject import Subject
from hmdmocap.offline.worlds import find_room
from hmdmocap.session.options import SessionOptions
from hmdmocap.session.roster import Roster
from hmdmocap.session.simulated import simulate

Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]

_IDLE_S = 2.0  # a longer time in which nothing is recorded has no lines

log = logging.getLogger(__name__)


def play_live(scratch: Scratch, roster: Roster, options: SessionOptions, progress: Progress) -> dict[str, Journal]:
    journals = {name: Journal(scratch, each.clock) for name, each in roster.placements.items()}
    with progress("Tracking", roster.line_count) as advance:
        simulate(roster, options, lambda *_: advance(), watch=lambda loop: journals[loop.name].note(loop))
    return journals


class SolvedTake:
    """It holds the peers whose worlds met: with `world`, those that met that one."""

    def __init__(
        self,
        scratch: Scratch,
        roster: Roster,
        journals: dict[str, Journal],
        options: SessionOptions,
        progress: Progress,
        world: str | None = None,
    ) -> None:
        self._scratch, self._roster, self._journals = scratch, roster, journals
        if options.stabilization.backend == "auto":  # so that every run gives the same take
            options = replace(options, stabilization=replace(options.stabilization, backend="cpu"))
        self._options, self._progress = options, progress
        self.geometry = geometry = self._first_geometry(world)
        recordings = {name: each.recording for name, each in roster.participants.items()}
        self._recordings = {name: each for name, each in recordings.items() if each and name in geometry.cameras}
        lenses = {name: each.intrinsics for name, each in self._recordings.items()}
        self._coverage = Coverage({name: each.frames for name, each in journals.items()}, lenses)
        self._running = merged((span for name in geometry.worlds for span in self._spans_of(name)), _IDLE_S)
        self.subjects = {name: Subject(name, geometry) for name in geometry.head_offsets}

        unnamed = {
            name: name_wearers(scratch, geometry, name, journals[name].frames, self.subjects)
            for name in geometry.cameras
        }
        self._adjust({})
        self._smooth("Drafting")
        if any(unnamed.values()):
            guests = find_guests(scratch, geometry, unnamed, self.subjects, options.rule)
            if guests and not self.subjects:
                find_floor_under(guests, geometry)
            self.subjects |= {each.name: each for each in guests}
            self._smooth("Drafting guests")
        self._adjust(self._look_again())
        self._smooth("Smoothing")

    def lines(self, world: str | None, rate_hz: float) -> Lines:
        """At that peer's frames, or else at this rate for as long as anything was recorded."""
        if world is None:
            counts = [
                np.arange(round(start_s * rate_hz), round(end_s * rate_hz) + 1) for start_s, end_s in self._running
            ]
            return Lines(self.geometry, self.subjects, np.unique(np.concatenate(counts)) / rate_hz, None)
        peer = self._roster.participants[world]
        own = OwnWorld(self._journals[world], self.geometry.worlds[world], peer.T_upright_world)
        return Lines(self.geometry, self.subjects, peer.line_times_s, own)

    def _first_geometry(self, world: str | None) -> Geometry:
        room, participants = find_room(self._journals, world), self._roster.participants
        if not room.epochs:
            whose = f"{participants[world].path} has" if world else "The recordings have"
            raise HmdmocapError(f"{whose} no moment with a pose. Check the poses' times against the frames'.")
        if apart := [name for name in participants if name not in room.epochs]:
            log.warning(
                f"The worlds of {', '.join(apart)} could not be placed, so those recordings are left out, and their "
                "wearers are guests where they are seen. People must see each other move for a few seconds; or use "
                "--shared-origin if the worlds coincide."
            )
        devices = {name: Devices(self._scratch, self._journals[name]) for name in room.epochs}
        mounts = {
            name: each.recording.T_headset_camera if each.recording else None for name, each in participants.items()
        }
        return Geometry(room, self._journals, devices, mounts, self._options.shared_origin)

    def _spans_of(self, name: str) -> list[Span]:
        clock, own_s = self._journals[name].clock, self._roster.participants[name].line_times_s
        return [Span(*map(clock.to_session, span)) for span in spans_of(own_s, _IDLE_S)]

    def _adjust(self, floors: dict[str, Spool[Floors]]) -> None:
        floored = [name for name in self.geometry.worlds if self._roster.participants[name].has_floor]
        adjust(self.geometry, {name: each.views for name, each in self.subjects.items()}, floors, floored)

    def _smooth(self, label: str) -> None:
        # A little beyond, since each peer's clock has its own correction.
        whole = Span(self._running[0].start_s - 0.2, self._running[-1].end_s + 0.2)
        with self._progress(label, len(self.subjects)) as advance:
            for subject in self.subjects.values():
                find_presence(subject, whole, self._coverage)
                subject.find_lengths()
                smooth_subject(self._scratch, subject, self._options.rule, partial(floors_m, self._journals))
                advance()

    def _look_again(self) -> dict[str, Spool[Floors]]:
        """Each camera on a thread. Its views replace its live ones."""
        stop, total = threading.Event(), sum(len(self._journals[name].frames) for name in self._recordings)
        with self._progress("Looking again", total) as advance, ThreadPoolExecutor(os.cpu_count()) as pool:

            def step() -> None:
                if stop.is_set():
                    raise InterruptedError
                advance()

            def look_by(name: str) -> Look:
                look = SecondLook(
                    self.geometry, name, self._recordings[name], self._journals[name], self._options.stabilization
                )
                return look.run(self._scratch, self.subjects, step)

            try:
                looks = dict(zip(self._recordings, pool.map(look_by, self._recordings), strict=True))
            finally:
                stop.set()
        for observer, look in looks.items():
            for name, views in look.views.items():
                self.subjects[name].views[observer] = views
            if observer in self.subjects:
                self.subjects[observer].own_hands = look.own_hands
        self.subjects = {
            name: each for name, each in self.subjects.items() if each.is_wearer or any(each.views.values())
        }
        return {observer: look.floors for observer, look in looks.items()}
