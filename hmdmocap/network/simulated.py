"""A network in memory, on a clock that its owner moves. Evaluation uses it to get the same result every time."""

import random
from collections.abc import Callable


class SimulatedNetwork:
    def __init__(self, delay_s: float = 0.0, jitter_s: float = 0.0, loss: float = 0.0) -> None:
        self.time_s = 0.0
        self.transports: list[SimulatedTransport] = []
        self._delay_s, self._jitter_s, self._loss = delay_s, jitter_s, loss
        self._random = random.Random(0)

    def connect(self, offset_s: float = 0.0, rate: float = 1.0) -> "SimulatedTransport":
        """A transport whose peer's clock reads `offset_s + rate * time_s`."""
        self.transports.append(SimulatedTransport(self, lambda time_s: offset_s + rate * time_s))
        return self.transports[-1]

    def broadcast(self, packet: bytes, sender: "SimulatedTransport | None" = None) -> None:
        for transport in self.transports:
            if transport is not sender and not transport.is_cut and self._random.random() >= self._loss:
                transport.arrivals.append(
                    (self.time_s + self._delay_s + self._random.uniform(-1, 1) * self._jitter_s, packet)
                )


class SimulatedTransport:
    def __init__(self, network: SimulatedNetwork, reading_at: Callable[[float], float]) -> None:
        self._network, self._reading_at = network, reading_at
        self.arrivals: list[tuple[float, bytes]] = []
        self.is_cut = False

    def clock(self) -> float:
        return self._reading_at(self._network.time_s)

    def send(self, packet: bytes) -> None:
        if not self.is_cut:
            self._network.broadcast(packet, self)

    def drain(self) -> list[tuple[float, bytes]]:
        now_s = self._network.time_s
        arrived = sorted((each for each in self.arrivals if each[0] <= now_s), key=lambda each: each[0])
        self.arrivals = [each for each in self.arrivals if each[0] > now_s]
        return [(self._reading_at(time_s), packet) for time_s, packet in arrived]

    def close(self) -> None:
        self._network.transports.remove(self)
