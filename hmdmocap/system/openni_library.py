"""Finding and loading OpenNI2, with our own driver among its drivers."""

import atexit
import ctypes
import os
import shutil
import sys
import sysconfig
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.system.resources import DRIVERS

_LIBRARY = {"win32": "OpenNI2.dll", "darwin": "libOpenNI2.dylib"}.get(sys.platform, "libOpenNI2.so")
# NiTE's folder comes before the system's, since NiTE must share one copy of OpenNI2 with us.
_VARIABLES = ("OPENNI2_REDIST64", "OPENNI2_REDIST", "NITE2_REDIST64", "NITE2_REDIST")
_PREFIX, _MAX_LOAD_S = "hmdmocap-openni-", 60.0


@cache
def load_openni() -> Path:
    """Loads it once for the process, and returns our driver's path as OpenNI2 loaded it.

    The binding wants an unversioned file name, which Debian lacks, and OpenNI2 takes drivers only from beside itself.
    So both are gathered in a temporary folder. The binding changes the working directory for a moment as it loads.
    """
    library = _find_library()
    folder = make_folder()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)  # before the binding's own, so it runs after it
    from openni import openni2

    drivers = folder / "OpenNI2" / "Drivers"
    drivers.mkdir(parents=True)
    system_drivers = list(filter(Path.is_file, (library.parent / "OpenNI2" / "Drivers").glob("*")))
    (our_driver,) = DRIVERS.glob("*hmdmocap_openni*")
    suffix = ".so.0" if any(path.name.endswith(".so.0") for path in system_drivers) else Path(_LIBRARY).suffix
    driver = drivers / (our_driver.stem + suffix)
    for source, target in [
        (library, folder / _LIBRARY),
        (our_driver, driver),
        *((path, drivers / path.name) for path in system_drivers),
    ]:
        try:
            target.symlink_to(source.resolve())
        except OSError:  # Windows lets few users make links
            shutil.copy(source, target)
    try:
        openni2.initialize(str(folder))
    except openni2.InitializationError as error:
        cause = str(error).splitlines()[-1].strip()
        raise HmdmocapError(f"{library} cannot be loaded ({cause}). Install OpenNI 2.2 for this processor.") from None
    return driver


def make_folder() -> Path:
    """A new one that OpenNI2 can name. On Windows it knows only the characters of the system's code page."""
    parent = Path(tempfile.gettempdir())
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(32768)
        ctypes.windll.kernel32.GetShortPathNameW(str(parent), short, len(short))
        choices = filter(None, (str(parent), short.value, os.environ.get("PUBLIC")))
        parent = Path(next((each for each in choices if each.encode("mbcs", "replace").decode("mbcs") == each), parent))
        # A process cannot delete the libraries that it has loaded, so each cleans up after those before it.
        for earlier in parent.glob(f"{_PREFIX}*"):
            with suppress(OSError):
                if time.time() - earlier.stat().st_mtime > _MAX_LOAD_S:
                    (earlier / _LIBRARY).unlink(missing_ok=True)  # which fails while its process runs
                    shutil.rmtree(earlier)
    return Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))


def _find_library() -> Path:
    folders = [Path(os.environ[name]) for name in _VARIABLES if os.environ.get(name)]
    folders += [Path("/usr/lib", sysconfig.get_config_var("MULTIARCH") or "")]
    folders += map(Path, ("/usr/local/lib", "/usr/lib64", "/usr/lib", "/opt/homebrew/lib"))
    for path in (folder / name for folder in folders for name in (_LIBRARY, f"{_LIBRARY}.0")):
        if path.is_file():
            return path
    advice = "Install the package libopenni2-0" if sys.platform == "linux" else "Install the OpenNI 2.2 SDK"
    raise HmdmocapError(f"OpenNI2 is not installed. {advice}, or set OPENNI2_REDIST to the folder of {_LIBRARY}.")
