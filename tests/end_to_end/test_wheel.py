import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.apps import fetch
from tests.support import ROOT, unavailable

pytestmark = [pytest.mark.end_to_end, pytest.mark.system_tools]


def test_wheel_runs_the_demo_and_serves_the_page_away_from_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert "hmdmocap/shaders/redraw.vert" in archive.namelist()
        assert b"Redistribution" in archive.read("hmdmocap/licences/nanobind-licence.txt")
        assert not any(name.startswith(("tools", "tests")) for name in archive.namelist())
        archive.extractall(tmp_path / "site")
    # -S leaves out the .pth file through which the editable install would be found.
    libraries = [entry for entry in sys.path if entry.endswith("site-packages")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *libraries])}
    subprocess.run([sys.executable, "-S", "-m", "hmdmocap", "demo"], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "hmdmocap-demo" / "demo.gif").stat().st_size > 100_000

    (tmp_path / "settings.toml").write_text("version = 1")
    host = [sys.executable, "-S", "-m", "hmdmocap", "host", "--address", "127.0.0.1:0", "--settings", "settings.toml"]
    with subprocess.Popen(host, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = int(process.stdout.readline().rpartition(":")[2])
            for path, words in [("/", b"page.js"), ("/page.js", b"immersive-ar"), ("/three-licence.txt", b"MIT")]:
                answer, content = fetch(port, path)
                assert answer.status == 200 and words in content
        finally:
            process.terminate()


def test_the_release_workflow_passes_its_linter():
    if not shutil.which("actionlint"):
        unavailable("actionlint is not installed")
    subprocess.run(["actionlint", *(ROOT / ".github" / "workflows").iterdir()], check=True)
