"""Commands are stopped at any moment, and their terminals pause or vanish."""

import io
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress

import pytest

from hmdmocap import Problem, Status
from hmdmocap.cli import terminal
from hmdmocap.cli.statuses import describe_status
from hmdmocap.system.shutdown import Stopper, console_close_handler, uninterrupted, until_interrupted
from tests.decoders import play_bvh, receive_osc
from tests.support import SAMPLES, eventually, read_jsonl, unavailable


@pytest.fixture
def start(tmp_path):
    """Starts the command as a shell would, in a group of its own."""
    with ExitStack() as stack:

        def run(*arguments, **streams):
            environment = os.environ | {"XDG_CONFIG_HOME": str(tmp_path), "TERM": "xterm"}
            command = [sys.executable, "-m", "hmdmocap", *map(str, arguments)]
            streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | streams
            process = stack.enter_context(subprocess.Popen(command, env=environment, process_group=0, **streams))
            stack.callback(process.kill)
            return process

        yield run


class Trackers:
    def __init__(self, udp):
        self._udp, self.url, self.on = udp, f"steamvr://127.0.0.1:{udp.getsockname()[1]}", {}

    def count_on(self):
        self.on |= {values[0]: values[1] for _, _, values in receive_osc(self._udp)}
        return sum(map(bool, self.on.values()))


def hold(process, number):
    def press():
        with suppress(ProcessLookupError):
            os.killpg(process.pid, number)
        return process.poll() is not None

    eventually(press)


def test_the_library_loads_lazily_and_leaves_signals_alone():
    script = """if True:
        import signal, sys
        handlers = lambda: [signal.getsignal(number) for number in signal.valid_signals()]
        before = handlers()
        import hmdmocap.cli
        assert "numpy" not in sys.modules
        from hmdmocap import *
        assert Headset is hmdmocap.Headset and "Body" in dir(hmdmocap) and not hasattr(hmdmocap, "Head")
        assert handlers() == before
        try:
            hmdmocap.cli.main(["--version"])
        except SystemExit:
            assert handlers() == before
    """
    subprocess.run([sys.executable, "-c", script], check=True)


def test_ctrl_c_while_the_command_loads(tmp_path):
    (tmp_path / "typer.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\n")
    result = subprocess.run([sys.executable, "-m", "hmdmocap"], cwd=tmp_path, capture_output=True)
    assert (result.returncode, result.stderr) == (130, b"")


def test_an_interrupt_waits_for_an_import_and_comes_only_once(tmp_path, monkeypatch):
    (tmp_path / "slow_one.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\nwhole = True\n")
    monkeypatch.syspath_prepend(tmp_path)
    with Stopper(owns_process=False) as stopper, stopper.interruptible():
        with pytest.raises(KeyboardInterrupt):
            __import__("slow_one")
            eventually(lambda: False)
        signal.raise_signal(signal.SIGINT)
    assert sys.modules.pop("slow_one").whole and stopper.signal_number == signal.SIGINT


def test_an_interrupt_is_not_lost_in_a_finaliser_nor_breaks_a_protected_step():
    class Dying:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    with Stopper(owns_process=False) as stopper, pytest.raises(KeyboardInterrupt), stopper.interruptible():
        Dying()
        eventually(lambda: False)
    steps = []
    with Stopper(False) as stopper, pytest.raises(KeyboardInterrupt), stopper.interruptible(), uninterrupted():
        signal.raise_signal(signal.SIGINT)
        steps.append("finished")
    assert steps


def test_a_windows_console_stays_until_the_command_has_cleaned_up():
    finished = threading.Event()
    handle = console_close_handler(finished)
    with Stopper(owns_process=False), until_interrupted() as stop:
        assert not handle(0) and not handle(1) and not stop.is_set()
        (system := threading.Thread(target=handle, args=[2])).start()
        eventually(stop.is_set)
        assert system.is_alive()
    finished.set()
    system.join()


@pytest.mark.parametrize("disruption", ["held key", "closed window", "paused terminal", "closed pipe"])
@pytest.mark.posix
def test_run_goes_on_and_ends_cleanly(start, udp, tmp_path, disruption):
    import termios

    trackers, (window, tty) = Trackers(udp), os.pipe() if disruption == "closed pipe" else os.openpty()
    if disruption == "paused terminal":
        termios.tcflow(tty, termios.TCOOFF)
    sends = [part for url in (trackers.url, tmp_path / "t.bvh", tmp_path / "t.jsonl") for part in ("--send", url)]
    process = start("run", "--camera", SAMPLES / "a", *sends, stdout=tty, stderr=tty)
    os.close(tty)
    with open(window, "rb", buffering=0) as screen:
        if disruption == "closed pipe":
            screen.close()
        eventually(lambda: trackers.count_on() and (tmp_path / "t.jsonl").exists())
        if disruption == "closed window":
            screen.close()
        hold(process, {"held key": signal.SIGINT, "closed window": signal.SIGHUP}.get(disruption, signal.SIGTERM))
        assert disruption != "held key" or b"Traceback" not in screen.read(100_000)
    assert process.returncode == 0 and not trackers.count_on()
    assert play_bvh((tmp_path / "t.bvh").read_text()) and read_jsonl(tmp_path / "t.jsonl")


@pytest.mark.parametrize("moment", ["loading", "playing"])
@pytest.mark.posix
def test_a_stopped_session_switches_trackers_off_and_keeps_earlier_results(start, udp, tmp_path, moment):
    (out := tmp_path / "out").mkdir()
    (out / "a.jsonl").write_text("earlier")
    trackers = Trackers(udp)
    process = start("session", SAMPLES, "--out", out, "--send", f"a={trackers.url}")
    if moment == "loading":
        if not shutil.which("pgrep"):
            unavailable("finding a session's processes needs pgrep")
        eventually(
            lambda: len(subprocess.run(["pgrep", "-P", str(process.pid)], capture_output=True).stdout.split()) > 2
        )
        hold(process, signal.SIGINT)
    else:
        eventually(trackers.count_on)
        process.terminate()
    assert process.stderr.read() == b"" and process.wait() == (130 if moment == "loading" else 143)
    assert not trackers.count_on() and [path.read_text() for path in out.iterdir()] == ["earlier"]


def test_a_result_that_cannot_be_printed_is_an_error(cli, monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(sys, "stdout", Full())
    cli("--version").fails_with("cannot be printed", "No space left")


def test_a_paused_terminal_holds_no_logger_up_and_loses_no_error(monkeypatch):
    resumed = threading.Event()

    class Paused(io.StringIO):
        def write(self, text):
            resumed.wait(30)
            return super().write(text)

    monkeypatch.setattr(sys, "stderr", screen := Paused())
    with terminal.printing() as printer:
        for _ in range(1100):
            terminal.complain("info", "x")
        terminal.complain("error", "the last")
        assert not screen.getvalue()
        resumed.set()
        eventually(lambda: "messages were left out" in screen.getvalue())
        printer.flushed().wait()
    assert "error: the last" in screen.getvalue()


@pytest.mark.parametrize("is_terminal", [False, True])
def test_the_status_shows_problems_and_names_in_any_script(monkeypatch, is_terminal):
    name = "山田\u3000می\u200cخ\u200d"
    status = Status(30, 29, 60, None, 0, (), {}, (Problem("floor", f"{name}\u202e\x1b: the floor is low."),))
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    monkeypatch.setattr(screen, "isatty", lambda: is_terminal)
    monkeypatch.setattr(terminal, "_STATUS_EVERY_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.printing() as printer:
        with terminal.status_line() as show:
            eventually(lambda: show(describe_status(status)) or "is low" in screen.getvalue())
        printer.flushed().wait()
    for words in ("tracked 29/s", "body 60/s", "seen by: nobody", rf"problem: {name}\u202e\x1b: the floor is low."):
        assert words in screen.getvalue()
