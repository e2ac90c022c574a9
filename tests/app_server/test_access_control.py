"""The app server's access control, pairing and certificate."""

import json
import os
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

import hmdmocap
from hmdmocap.app_server.certificate import load_credentials
from hmdmocap.app_server.messages import Refusal
from hmdmocap.app_server.pairing import Pairing
from tests.apps import App, fetch
from tests.support import ROOT, eventually, need_namespaces
from tools.benchmarks.namespaces import two_hosts

UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "A" * 22 + "==",
    "Sec-WebSocket-Version": "13",
}


@pytest.fixture(scope="module")
def server():
    with closing(hmdmocap.open_output("app://127.0.0.1:0?origins=HTTPS://My.App:443/,http://localhost:5173")) as output:
        yield output.server


@pytest.fixture
def open_server():
    """It offers pairing, though on loopback."""
    with closing(hmdmocap.open_output("app://127.0.0.1:0?pairing=on&origins=https://my.app")) as output:
        yield output.server


def remote_app(server, folder, path):
    """By a name that is not loopback's, as another device would come."""
    tls = ssl.create_default_context(cafile=folder / "door.crt")
    tcp = socket.create_connection(("127.0.0.1", server.port))
    return App(server.port, path, "laptop.test", ssl=tls, sock=tcp, server_hostname="127.0.0.1")


@pytest.mark.parametrize("path", ["/app", "/bodies"])
@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        ("127.0.0.1:{}", "http://127.0.0.1:{}", 101),
        ("localhost:{}", "http://localhost:{}", 101),
        ("127.0.0.1:{}", None, 101),  # no browser
        ("127.0.0.1:{}", "https://my.app", 101),
        ("127.0.0.1:{}", "http://localhost:5173", 101),
        ("127.0.0.1:{}", "http://my.app", 403),
        ("127.0.0.1:{}", "https://my.app.example", 403),
        ("127.0.0.1:{}", "http://127.0.0.1:1", 403),
        ("127.0.0.1:{}", "null", 403),
        ("127.0.0.1:{}", "", 403),
        ("rebound.example:{}", "http://rebound.example:{}", 403),
        ("127.0.0.1.example:{}", None, 403),
    ],
)
def test_only_programs_our_page_and_allowed_origins_get_a_socket(server, path, host, origin, status):
    headers = {"Host": host.format(server.port)} | ({} if origin is None else {"Origin": origin.format(server.port)})
    assert fetch(server.port, path, UPGRADE | headers)[0].status == status


def test_a_refused_page_is_a_problem_that_says_how_to_allow_it(server):
    fetch(server.port, "/app", UPGRADE | {"Origin": "https://site.example"})
    (problem,) = server.problems.current()
    assert problem.kind == "page refused" and "?origins=https://site.example" in problem.message
    with pytest.raises(hmdmocap.HmdmocapError, match="not an origin"):
        hmdmocap.open_output("app://127.0.0.1:0?origins=*")


def test_only_the_pages_own_files_are_served(server):
    answer, content = fetch(server.port, "/hmdmocap.js")
    assert answer.getheader("Content-Type").startswith("text/javascript") and b"Hmdmocap = class" in content
    assert "default-src 'self'" in fetch(server.port, "/?darkMode")[0].getheader("Content-Security-Policy")
    for path in ("/../__init__.py", "/%2e%2e/_api.py", "//etc/passwd", "/..\\shaders\\redraw.vert", "/example/.."):
        assert fetch(server.port, path)[0].status == 404
    assert fetch(server.port, "/example")[0].getheader("Location") == "/example/"
    assert fetch(server.port, "/", {"Host": "rebound.example"})[0].status == 403


def test_another_device_needs_tls_and_the_code_and_then_only_its_token(open_server, settings_file):
    server, folder, code = open_server, settings_file.parent, open_server.pairing_info()["code"].replace(" ", "")
    answer, _ = fetch(server.port, f"/app?code={code}", UPGRADE | {"Host": f"laptop.test:{server.port}"})
    assert (answer.status, answer.getheader("Location")) == (307, f"https://laptop.test:{server.port}/")
    wrong = f"{(int(code) + 1) % 10**8:08}"
    for path, kind in [
        ("/app", "code needed"),
        ("/bodies?token=a.b", "code needed"),
        (f"/app?code={wrong}", "wrong code"),
    ]:
        with remote_app(server, folder, path) as app:
            assert app.next()["kind"] == kind
            with pytest.raises(ConnectionClosed, match="4000"):
                app.next()
    with remote_app(server, folder, f"/app?code={code}") as app:
        token = app.next("hello")["token"]
        assert app.next("status")["pairing"] is None
    server.close()
    with closing(hmdmocap.open_output("app://127.0.0.1:0?pairing=on")) as again:
        with remote_app(again.server, folder, f"/app?token={token}") as app:
            assert app.next()["type"] == "hello"
        assert again.server.pairing_info()["code"].replace(" ", "") != code


def test_no_tls_ticket_crosses_a_clients_request(open_server, settings_file):
    code = open_server.pairing_info()["code"].replace(" ", "")
    with remote_app(open_server, settings_file.parent, f"/app?code={code}") as app:
        app.next("hello")
        assert app.socket.socket.version() == "TLSv1.3" and not app.socket.socket.session.has_ticket


def test_the_code_is_shown_to_this_machines_own_page_alone(open_server):
    with App(open_server.port) as ours, App(open_server.port, origin="https://my.app") as allowed:
        assert ours.next("status")["pairing"] == open_server.pairing_info() and ours.next("status")["pairing"]["code"]
        assert allowed.next("status")["pairing"] is None
    with pytest.raises(InvalidStatus), App(open_server.port, origin="https://site.example"):
        pass


def test_a_day_of_guessing_from_many_addresses_covers_next_to_no_codes():
    now_s = 0.0
    pairing, kinds = Pairing(b"secret", lambda: now_s), []

    def attempt(address, code):
        try:
            return pairing.authenticate(address, code, "")
        except Refusal as refusal:
            return refusal.kind

    token = attempt("friend", pairing.code.replace(" ", "-"))
    assert [attempt("one", "1") for _ in range(6)] == ["wrong code"] * 5 + ["too many codes"]
    assert attempt("one", pairing.code) == "too many codes" and "." in attempt("other", pairing.code)
    for step in range(86_400):
        now_s = float(step)
        kinds.append(attempt(str(step), "1"))
    assert kinds.count("wrong code") / 10**8 < 2e-4 and pairing.authenticate("one", "", token) == token
    with pytest.raises(Refusal):
        Pairing(b"another").authenticate("one", "", token)


def test_the_certificate_is_kept_until_an_address_is_new_and_its_key_for_good(tmp_path):
    first = load_credentials(tmp_path, ["192.0.2.7", "localhost"])
    shown = (tmp_path / "door.crt").read_bytes()
    (tmp_path / "door.pem").write_bytes(b"\xef\xbb\xbf" + (tmp_path / "door.pem").read_bytes().replace(b"\n", b"\r\n"))
    assert load_credentials(tmp_path, ["localhost"]).token_secret == first.token_secret
    assert (tmp_path / "door.crt").read_bytes() == shown and b"PRIVATE" not in shown
    assert load_credentials(tmp_path, ["192.0.2.8"]).token_secret == first.token_secret
    assert (tmp_path / "door.crt").read_bytes() != shown
    assert sys.platform == "win32" or not (tmp_path / "door.pem").stat().st_mode & 0o077


@pytest.mark.parametrize(
    ("corrupt", "words"),
    [
        (lambda text: text[:300], "Delete it"),
        (lambda text: "", "Delete it"),
        (lambda text: text.replace("door-1", "door-2"), "Upgrade"),
    ],
)
def test_a_damaged_certificate_is_explained_and_kept(tmp_path, corrupt, words):
    load_credentials(tmp_path, ["localhost"])
    path = tmp_path / "door.pem"
    path.write_text(corrupted := corrupt(path.read_text()))
    with pytest.raises(hmdmocap.HmdmocapError, match=words):
        load_credentials(tmp_path, ["localhost"])
    assert path.read_text() == corrupted


def test_connections_are_limited_and_closed_ones_no_longer_count(server):
    with ExitStack() as stack:
        for _ in range(64):
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
        with pytest.raises(OSError):
            fetch(server.port, "/")

    def is_served():
        try:
            return fetch(server.port, "/")[0].status == 200
        except OSError:
            return False

    eventually(is_served)


REMOTE_CLIENT = """
import json, ssl, sys
from tests.apps import App, fetch
host, port, code, trusted = sys.argv[1:]
tls, kinds = ssl.create_default_context(cafile=trusted), []
for query in ("", "?code=" + code):
    with App(port, "/app" + query, host, ssl=tls) as app:
        kinds.append(app.next()["type"])
spoofed = fetch(int(port), "/", {"Host": "localhost"}, host=host)[0].status
print(json.dumps([*kinds, spoofed, fetch(int(port), "/", tls=tls, host=host)[0].status]))
"""


@pytest.mark.posix
def test_across_a_lan_the_command_shows_its_address_and_code_and_asks_for_them(tmp_path):
    need_namespaces()
    with two_hosts() as (laptop, headset):
        command = [*laptop.command, sys.executable, "-m", "hmdmocap", "host", "--seconds", "120"]
        environment = os.environ | {"XDG_CONFIG_HOME": str(tmp_path)}
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as host:
            try:
                here, there, code = (host.stdout.readline().strip() for _ in range(3))
                assert here.endswith("http://127.0.0.1:7462") and there.endswith(f"https://{laptop.address}:7462")
                details = laptop.address, "7462", code[-9:].replace(" ", ""), tmp_path / "hmdmocap" / "door.crt"
                client = subprocess.run(
                    [*headset.command, sys.executable, "-c", REMOTE_CLIENT, *details], cwd=ROOT, stdout=subprocess.PIPE
                )
            finally:
                host.terminate()
    assert json.loads(client.stdout) == ["error", "hello", 307, 200]
