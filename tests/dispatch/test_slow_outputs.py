"""Outputs and callbacks that are slow, hang or fail. None is timed: each is held until the others have gone on."""

import threading
from contextlib import closing

import pytest

from hmdmocap import Headset, Network, Snapshot
from hmdmocap.dispatch import queued
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.outputs.files import JsonlOutput
from hmdmocap.session.realtime import free_ports
from tests.support import Still, eventually, read_jsonl


class Held:
    """An output, and a callback, that returns once it is released."""

    def __init__(self, is_released=False):
        self.got, self.released, self.is_closed = [], threading.Event(), False
        if is_released:
            self.released.set()

    def send(self, value):
        self.got.append(value)
        self.released.wait(60)

    def close(self):
        self.is_closed = True


class HeldFile(JsonlOutput):
    def __init__(self, path):
        super().__init__(path)
        self.released = threading.Event()

    def send(self, snapshot):
        self.released.wait(60)
        super().send(snapshot)


def test_a_held_output_and_callback_hold_up_neither_the_body_nor_other_outputs():
    address, slow, callback, quick = f"127.0.0.1:{free_ports(1)[0]}", Held(), Held(), Held(is_released=True)
    options = {"camera": None, "poses": Still()}
    with (
        Headset("a", network=Network(listen=address), outputs=[slow, quick], on_join=callback.send, **options) as a,
        Headset("b", network=Network(peers=[address]), **options),
    ):
        eventually(lambda: callback.got == ["b"])
        before = len(quick.got)
        eventually(lambda: len(quick.got) > before + 30 and "output too slow" in {p.kind for p in a.status().problems})
        assert len(slow.got) == 1 and quick.got[-1].body()
        slow.released.set(), callback.released.set()
    assert slow.is_closed and slow.got[-1] is quick.got[-1] and len(slow.got) < len(quick.got)


@pytest.mark.parametrize(("sent", "lost"), [(500, 0), (700, 100)])
def test_a_file_on_a_stalled_disk_gets_every_frame_or_says_how_many_it_lacks(tmp_path, caplog, monkeypatch, sent, lost):
    monkeypatch.setattr(queued, "FILE_CAPACITY", 600)
    with closing(Dispatcher([file := HeldFile(tmp_path / "take.jsonl")])) as outputs:
        for index in range(sent):
            outputs.send(Snapshot(float(index), "a", ()))
        assert bool(outputs.problems.current()) == bool(lost)
        file.released.set()
    missing = sent - len(read_jsonl(file.path))
    assert missing in {lost, max(lost - 1, 0)}  # one may have left the queue already
    assert (f"take.jsonl lacks {missing} frames" in caplog.text) == bool(lost)


def test_an_output_that_hangs_does_not_keep_a_headset_from_closing(caplog, monkeypatch):
    monkeypatch.setattr(queued, "PLUGIN_TIMEOUT_S", 0.05)
    with Headset("a", camera=None, poses=Still(), outputs=[hanging := Held(), other := Held(is_released=True)]):
        eventually(lambda: hanging.got)
    hanging.released.set()
    assert other.is_closed and "Held does not return" in caplog.text


def test_the_errors_of_outputs_and_callbacks_reach_the_app():
    address, broken = f"127.0.0.1:{free_ports(1)[0]}", Held()
    broken.send = lambda _: {}["key"]
    with Headset("a", camera=None, poses=Still(), outputs=[broken]) as a, pytest.raises(KeyError):
        a.wait(30)
    with (
        Headset("a", camera=None, poses=Still(), network=Network(listen=address), on_join=lambda _: 1 / 0) as a,
        Headset("b", camera=None, poses=Still(), network=Network(peers=[address])),
        pytest.raises(ZeroDivisionError),
    ):
        a.wait(30)


def test_an_output_may_close_its_headset():
    headsets, output = [], Held()
    output.send = lambda _: [each.close() for each in headsets]
    with Headset("a", camera=None, poses=Still(), outputs=[output]) as headset:
        headsets.append(headset)
        assert headset.wait(30) and not output.is_closed
    assert output.is_closed
