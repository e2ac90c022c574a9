import ast
import os
import subprocess
import sys
import zipfile

from tests.support import ROOT, SAMPLES

WIRING = ("peer", "live", "session", "jobs", "cli")


def test_stages_import_only_the_base():
    for path in (ROOT / "hmdmocap").glob("*/**/*.py"):
        stage = path.relative_to(ROOT).parts[1]
        modules = [node.module for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
        used = {module.split(".")[1] for module in modules if module.startswith("hmdmocap.")}
        assert stage in WIRING or used <= {stage, "core", "formats", "_native"}, path


def test_samples_and_weights_are_small():
    assert sum(path.stat().st_size for path in SAMPLES.rglob("*") if path.is_file()) <= 8e6
    assert max(path.stat().st_size for path in (ROOT / "hmdmocap").glob("*/weights/*")) <= 8e6


def test_wheel_runs_the_demo_away_from_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert "hmdmocap/shaders/redraw.vert" in archive.namelist()
        assert not any(name.startswith(("tools", "tests")) for name in archive.namelist())
        archive.extractall(tmp_path / "site")
    # -S leaves out the .pth file through which the editable install would be found.
    libraries = [entry for entry in sys.path if entry.endswith("site-packages")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *libraries])}
    subprocess.run([sys.executable, "-S", "-m", "hmdmocap", "demo"], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "hmdmocap-demo" / "demo.gif").stat().st_size > 100_000
