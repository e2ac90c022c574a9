import os
import shutil
from dataclasses import dataclass

import pytest
from hypothesis import settings

from hmdmocap.cli import main
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.stabilize.gpu import GpuRenderer
from tests.support import ROOT, SAMPLE, unavailable

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def cases():
    folder = ROOT.parent / "shared" / "cases"
    if not folder.is_dir():
        unavailable("the test recordings are not in ../shared/cases")
    return folder


@pytest.fixture(scope="session")
def gpu():
    try:
        renderer = GpuRenderer()
    except HmdmocapError as error:
        unavailable(str(error))
    yield renderer
    renderer.close()


@pytest.fixture
def recording(tmp_path):
    """The first ten frames of a sample, free to be changed."""
    folder = tmp_path / "recording"
    (folder / "depth").mkdir(parents=True)
    shutil.copy(SAMPLE / "camera.json", folder)
    for name, count in (("depth.txt", 11), ("groundtruth.txt", 11), ("truth.jsonl", 10)):
        (folder / name).write_text("".join((SAMPLE / name).read_text().splitlines(keepends=True)[:count]))
    for name in sorted(os.listdir(SAMPLE / "depth"))[:10]:
        shutil.copy(SAMPLE / "depth" / name, folder / "depth")
    return folder


@dataclass
class Run:
    code: int
    out: str
    err: str

    def fails_with(self, *words):
        assert self.code == 1
        (message,) = self.err.splitlines()
        assert message.startswith("error: ") and all(word in message for word in words), message


@pytest.fixture
def cli(capfd):
    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capfd.readouterr())

    return run
