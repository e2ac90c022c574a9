"""A rig of ordinary cameras as a peer of a live room."""

import threading
import time
from contextlib import closing
from pathlib import Path

from hmdmocap.network.config import Network
from hmdmocap.network.room_key import RoomKey
from hmdmocap.peer.loop import PeerLoop
from hmdmocap.peer.options import live_options
from hmdmocap.peer.pipeline import Stabilization
from hmdmocap.peer.rig_observer import RigObserver
from hmdmocap.peer.sources import Sources
from hmdmocap.peer.threads import PeerThreads


def observe_room(
    rig: Path, dictionary: Path, name: str, network: Network, key: RoomKey, shared_origin: bool, stop: threading.Event
) -> None:
    """Until `stop` is set, or the rig's files are over."""
    from hmdmocap.network.zenoh_transport import ZenohTransport

    clock = time.perf_counter
    with closing(RigObserver(rig, dictionary)) as observer, closing(ZenohTransport(key, clock, network)) as transport:
        sources = Sources(clock, floor_known=observer.rig.floor is not None)
        options = live_options(key, network, shared_origin, "agreement", Stabilization())
        threads = PeerThreads(PeerLoop(name, clock, sources, transport, options, observer=observer))
        observer.play(clock, clock())
        threads.start()
        with closing(threads):
            while not (observer.is_over or threads.wait(0) or stop.wait(0.1)):
                pass
        threads.wait(0)  # which raises a failure of the last moment
