"""The Windows bundle, in a new Wine with nothing installed, from a folder whose name is in other scripts."""

import re
import shutil
import subprocess
import sys
import time
import zipfile
from contextlib import closing

import numpy as np
import pytest

from hmdmocap.core.transforms import rigid
from tests.support import ROOT, eventually, need_namespaces, unavailable
from tools.benchmarks.namespaces import lan
from tools.benchmarks.processes import running
from tools.benchmarks.tripod import vrchat_command

pytestmark = [pytest.mark.end_to_end, pytest.mark.system_tools, pytest.mark.posix]
IN_WINDOWS = {
    *("advapi32", "avicap32", "bcrypt", "bcryptprimitives", "cabinet", "cfgmgr32", "crypt32", "dbghelp", "dxgi"),
    *("gdi32", "iphlpapi", "kernel32", "mf", "mfplat", "mfreadwrite", "msi", "msvcrt", "mswsock", "ncrypt", "ntdll"),
    *("ole32", "oleaut32", "psapi", "rpcrt4", "secur32", "setupapi", "shell32", "shlwapi", "user32", "version"),
    *("winmm", "winusb", "ws2_32"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if sys.platform != "linux" or not shutil.which("micromamba"):
        unavailable("the Windows bundle is built on Linux, with micromamba")
    out = tmp_path_factory.mktemp("bundle")
    subprocess.run([sys.executable, "-m", "tools.windows.bundle", out], cwd=ROOT, check=True)
    (path,) = out.glob("*.zip")
    with zipfile.ZipFile(path) as archive:
        archive.extractall(out / "Загрузки の Zoë")
    yield out / "Загрузки の Zoë" / "hmdmocap"
    shutil.rmtree(out)


@pytest.fixture(scope="module")
def wine(folder):
    from tools.windows.wine import Wine

    with closing(Wine(folder.parents[1] / "wine")) as opened:
        yield opened


def output_of(wine, *command, **options):
    with wine.start(*command, **options) as process:
        text = process.communicate(timeout=300)[0].decode("cp1252", "replace")
    return process.returncode, text


def test_the_demo_runs_whatever_python_the_environment_names(wine, folder):
    elsewhere = {"PYTHONHOME": "C:\\nowhere", "PYTHONPATH": "C:\\nowhere"}
    status, text = output_of(wine, folder / "hmdmocap.exe", "demo", folder=folder.parent, **elsewhere)
    assert status == 0, text
    assert float(re.search(r"both people's joints: ([\d.]+) cm", text)[1]) < 10
    assert (folder.parent / "hmdmocap-demo" / "demo.gif").stat().st_size > 100_000


def test_a_double_click_opens_the_page_which_sets_it_up_and_quits(wine, folder, browser):
    from tools.windows.wine import windows_path

    url_file, script = folder.parents[1] / "url.txt", folder.parents[1] / "browser.bat"
    script.write_text(f"@echo %1> {windows_path(url_file)}\r\n")
    handler = f"cmd /c {windows_path(script)} %1"  # in place of Wine's own, which starts a browser of Linux
    assert not wine.run("reg", "add", r"HKCR\http\shell\open\command", "/ve", "/d", handler, "/f")
    wine.run("reg", "delete", r"HKCR\http\shell\open\ddeexec", "/f")
    with wine.start(folder / "hmdmocap.exe") as program, closing(browser.new_page()) as page:
        try:
            page.set_default_timeout(90_000)
            page.goto(eventually(lambda: url_file.exists() and url_file.read_text().strip(), 120))
            page.get_by_role("button", name="Next").click()
            page.get_by_label("Name in the room").fill("Зоя")
            page.get_by_label("Depth camera").select_option("other")
            page.locator("#no-preview").wait_for(state="hidden")
            page.get_by_role("button", name="Next").click()
            page.get_by_text(re.compile(r"^([a-z]+ ){5}[a-z]+$")).wait_for()
            page.get_by_label("No room").check()  # neither a room nor VRChat is looked for, outside a namespace
            page.get_by_role("button", name="Next").click()
            page.get_by_role("checkbox", name="VRChat").uncheck()
            page.get_by_role("button", name="Next").click()
            page.get_by_text("320x240 at").wait_for()
            page.get_by_role("button", name="Start", exact=True).click()
            page.get_by_role("heading", name="Camera of Зоя").wait_for()
            page.get_by_role("button", name="Quit").click()
            text = program.communicate(timeout=60)[0].decode("cp1252", "replace")
        finally:
            program.kill()
    assert program.returncode == 0 and "Traceback" not in text, text
    (settings,) = folder.parents[1].glob("wine/drive_c/users/*/AppData/Roaming/hmdmocap/settings.toml")
    assert 'name = "Зоя"' in settings.read_text("utf-8")


def test_the_cameras_and_vrchats_libraries_load(wine, folder):
    status, text = output_of(wine, folder / "hmdmocap.exe", "doctor", "--camera", "realsense")
    assert status == 1 and "RealSense" in text and "SteamVR is not installed" in text and "support is not" not in text
    imports = "import ezc3d, scipy.signal, hmdmocap.system.mdns, hmdmocap.app_server.certificate"
    assert output_of(wine, folder / "python" / "python.exe", "-c", imports) == (0, "")


def test_it_finds_a_headsets_vrchat_and_is_found_by_it(wine, folder, cases, stack, tmp_path):
    from tools.windows.wine import Wine, windows_path

    need_namespaces()
    pc, quest = stack.enter_context(lan(2))
    wine.close()
    networked = stack.enter_context(closing(Wine(folder.parents[1] / "wine", pc.command)))
    devices = [rigid(translation=each) for each in ((0, 1.6, 0), (-0.2, 0.9, 0), (0.2, 0.9, 0))]
    np.savez(tmp_path / "poses.npz", T_world_devices=[devices, devices])
    vrchat = stack.enter_context(running(quest, *vrchat_command(tmp_path / "poses.npz", 0, "--port", 9100)))
    # Both find VRChat's port. The first must also notice that nothing listens on this PC.
    recording = windows_path(cases / "sessions/pair/a")
    for flags in (["--camera", recording, "--send", "vrchat://"], ["--camera", "none", "--poses", "vrchat"]):
        since_s = time.perf_counter()
        with networked.start(folder / "hmdmocap.exe", "run", *flags) as program:
            try:
                eventually(lambda since_s=since_s: len(vrchat.received(since_s)) > 30, 90)
            finally:
                networked.close()
                print(program.communicate()[0].decode("cp1252", "replace"))


def test_the_program_alone_says_to_extract_the_rest(wine, folder):
    status, text = output_of(wine, shutil.copy(folder / "hmdmocap.exe", folder.parent))
    assert status == 1 and "Extract the whole zip" in text


def test_every_package_has_its_licence_and_nothing_names_the_builders_folders(folder):
    listed = (folder / "licences" / "Licences.txt").read_text("utf-8").lower().replace("-", "_")
    packages = folder / "python" / "Lib" / "site-packages"
    names = [each.name.partition("-")[0].lower() for each in packages.glob("*.dist-info")]
    assert len(names) > 20 and "pytest" not in names
    assert not [
        name for name in (*names, "python", "openssl", "mingw_w64") if f"\n{name} " not in listed.replace(".", "_")
    ]
    for part, words in (("python", "PYTHON SOFTWARE"), ("zeroconf", "LESSER"), ("hmdmocap", "three.js")):
        assert any(words in each.read_text("utf-8") for each in (folder / "licences" / part).iterdir())
    assert not [each for each in packages.glob("*.dist-info/*.json") if "file://" in each.read_text()]


def test_each_library_that_it_imports_is_in_it_or_in_windows(folder):
    """Wine has stand-ins for more, such as the C++ runtime."""
    programs = [each for each in folder.rglob("*") if each.suffix.lower() in (".exe", ".dll", ".pyd")]
    listing = subprocess.run(["x86_64-w64-mingw32-objdump", "-p", *programs], capture_output=True).stdout.lower()
    imported = {name.decode() for name in re.findall(rb"dll name: (?!api-ms-win-)(\S+)\.dll", listing)}
    assert "msvcp140" in imported
    assert imported - {each.stem.lower() for each in programs} <= IN_WINDOWS
