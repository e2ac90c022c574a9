"""What stands in for hardware and closed software, behind the real loaders."""

import shutil
import subprocess
import sys

from tests.support import unavailable


def compile_library(source, library):
    if sys.platform != "linux" or not shutil.which("g++"):
        unavailable("the stand-in libraries need Linux and g++")
    library.parent.mkdir(parents=True, exist_ok=True)
    subprocess.run(["g++", "-shared", "-fPIC", "-x", "c++", "-", "-o", library], input=source, text=True, check=True)
