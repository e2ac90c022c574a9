"""Wine, set up to pass for a new Windows 10."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

from tools.windows.toolchain import COMPILER, HERE, install_program, run

_SETTINGS = {
    "LC_ALL": "C.UTF-8",
    "WINEDEBUG": "-all",
    # No installers and no debugger's window. Wine 8's own C library lacks functions that numpy calls,
    # and its mount manager makes each look at a file slow.
    "WINEDLLOVERRIDES": "mscoree,mshtml=;mountmgr.sys,winedbg.exe,winemenubuilder.exe=d;ucrtbase=n,b",
    "WINE_D3D_CONFIG": "renderer=no3d",  # onnxruntime lists the GPUs, and complains if it cannot
}


def windows_path(path: Path) -> str:
    return "Z:" + str(path).replace("/", "\\")


class Wine:
    """`wrapper` is a command that runs it, as in a network namespace. Its server keeps the one that it started in."""

    def __init__(self, prefix: Path, wrapper: Sequence[str] = ()) -> None:
        install_program("wine", "wine", "wine64")
        self._wrapper = wrapper
        self._settings = _SETTINGS | {"WINEPREFIX": str(prefix)}
        library = prefix / "drive_c" / "windows" / "system32" / "bcryptprimitives.dll"
        if not library.exists():
            self.run("winecfg", "-v", "win10")
            self.run("reg", "add", r"HKCU\Software\Wine\Drivers", "/v", "Graphics", "/d", "null", "/f")
            self.wait()
        if not library.exists():  # Windows 10 has it, and so has a later Wine
            run(COMPILER, "-shared", HERE / "bcryptprimitives.def", "-o", library)

    def start(self, *command: object, folder: Path | None = None, **environment: str) -> "subprocess.Popen[bytes]":
        """Wine wants no terminal, so all its output comes through a pipe."""
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        return subprocess.Popen(
            [*self._wrapper, "wine", *map(str, command)],
            cwd=folder,
            env=inherited | self._settings | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )

    def run(self, *command: object, folder: Path | None = None, **environment: str) -> int:
        with self.start(*command, folder=folder, **environment) as process:
            assert process.stdout
            while printed := os.read(process.stdout.fileno(), 4096):
                print(printed.decode("cp1252", "replace"), end="", flush=True)
        return process.returncode

    def wait(self) -> None:
        """Until all its programs have ended."""
        run("wineserver", "--wait", **self._settings)

    def close(self) -> None:
        """Ends all programs of this prefix."""
        subprocess.run(["wineserver", "--kill"], env=os.environ | self._settings)
        self.wait()
