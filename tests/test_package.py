import ast
from pathlib import Path

import hmdmocap
from tests.support import SAMPLES

PACKAGE = Path(hmdmocap.__file__).parent
BASE = {"core", "formats", "system", "_native"}
ON_THE_CAMERA_RIG = ("silhouettes", "markers")
WIRING = ("peer", "dispatch", "live", "host", "session", "offline", "jobs", "launcher", "cli")


def test_stages_import_only_the_base():
    for path in PACKAGE.glob("*/**/*.py"):
        stage = path.relative_to(PACKAGE).parts[0]
        modules = [node.module for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
        used = {module.split(".")[1] for module in modules if module.startswith("hmdmocap.")}
        allowed = BASE | {stage} | ({"camera_rig"} if stage in ON_THE_CAMERA_RIG else set())
        assert stage in WIRING or used <= allowed, path


def test_samples_and_weights_are_small():
    assert sum(path.stat().st_size for path in SAMPLES.rglob("*") if path.is_file()) <= 8e6
    assert max(path.stat().st_size for path in PACKAGE.glob("*/weights/*")) <= 8e6
