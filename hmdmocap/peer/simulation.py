"""Peers' loops in simulated time, on one thread: repeatable, and as fast as it goes."""

from contextlib import ExitStack

from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.peer.loop import SOLVE_RATE_HZ, PeerLoop

WIFI_DELAY_S, WIFI_JITTER_S = 0.005, 0.002


class Simulation:
    """Each peer solves 60 times a second. Halfway between two solves it tracks the frames that have come.

    So a view is 8 to 25 ms old when it is first solved from, as with a fast PC on good Wi-Fi.
    """

    def __init__(self, network: SimulatedNetwork | None = None, start_s: float = 0.0) -> None:
        self.network = network or SimulatedNetwork(WIFI_DELAY_S, WIFI_JITTER_S)
        self._tracking: dict[PeerLoop, ExitStack] = {}
        self.skip_to(start_s)

    @property
    def time_s(self) -> float:
        return self.network.time_s

    def add(self, loop: PeerLoop) -> None:
        self._tracking[loop] = stack = ExitStack()
        stack.enter_context(loop.tracking())

    def remove(self, loop: PeerLoop) -> None:
        self._tracking.pop(loop).close()

    def skip_to(self, time_s: float) -> None:
        self._tick = round(time_s * SOLVE_RATE_HZ)
        self.network.time_s = self._tick / SOLVE_RATE_HZ

    def step(self) -> None:
        """On to the next solve."""
        self._tick += 1
        self.network.time_s = (self._tick - 0.5) / SOLVE_RATE_HZ
        for loop in self._tracking:
            while loop.capture(0):
                loop.track(0)
        self.network.time_s = self._tick / SOLVE_RATE_HZ
        for loop in self._tracking:
            loop.solve()

    def close(self) -> None:
        for loop in list(self._tracking):
            self.remove(loop)
