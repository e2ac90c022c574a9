"""Apps that were written against a release's app server, and headsets that paired with it."""

import json
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from tests.apps import App, fetch
from tests.releases.builds import TODAY, since_release
from tests.releases.servers import hosting

pytestmark = since_release(2)

CLIENT_SCRIPT = Path(__file__).with_name("client.mjs")
ROUTES = {
    "/": "text/html",
    "/page.js": "text/javascript",
    "/style.css": "text/css",
    "/icon.svg": "image/svg+xml",
    "/hmdmocap.js": "text/javascript",
    "/example/": "text/html",
    "/example/main.js": "text/javascript",
    "/three-licence.txt": "text/plain",
}


@pytest.fixture(scope="module")
def port(release, tmp_path_factory):
    """Of today's host, which is new for each release's apps."""
    with hosting(TODAY, home=tmp_path_factory.mktemp("host")) as port:
        yield port


def client_of(release):
    return release.root / "web" / "client" / "hmdmocap.js"


def run_node(node, *arguments):
    done = node(*arguments, timeout=90)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def key_paths(value, path=""):
    """The path of each key in some JSON, with the items of a list merged."""
    if isinstance(value, dict):
        return {path}.union(*(key_paths(each, f"{path}.{key}") for key, each in value.items()))
    if isinstance(value, list):
        return {path}.union(*(key_paths(each, f"{path}[]") for each in value))
    return {path}


def test_the_javascript_client_gets_all_that_its_own_release_sent(release, node, port, tmp_path):
    def messages_from(port):
        return run_node(node, CLIENT_SCRIPT, client_of(release).as_uri(), port)

    with hosting(release, home=tmp_path) as released_port, ThreadPoolExecutor() as pool:
        released, today = pool.map(messages_from, [released_port, port])
    # Its keys are the reasons that have come up so far, such as a packet that overtook the handshake.
    released["status"]["ignored_packets"].clear()
    assert sorted(key_paths(released) - key_paths(today)) == []
    assert {message["version"] for message in today.values()} == {1}
    assert today["hello"]["takes"] == ["pose", "depth"]
    assert today["joined"]["name"] == today["left"]["name"] == today["status"]["peers"][0]["name"] == "ben"
    assert "page refused" in [problem["kind"] for problem in today["status"]["problems"]]
    (body,) = (body for body in today["bodies"]["bodies"] if body["id"] == today["bodies"]["wearer"] == "ana")
    assert np.allclose(body["joints"]["head"], (1, 1.6, 2.08), atol=0.03)
    assert np.allclose(body["joints"]["left_hand"], (0.7, 1.1, 1.8), atol=0.1)
    assert set(today["depth"]["millimetres"]) == {2500}
    assert np.allclose(today["depth"]["camera"], released["depth"]["camera"], atol=1e-3)


def test_the_routes_answer(release, port):
    for route, content_type in ROUTES.items():
        answer, content = fetch(port, route)
        assert answer.status == 200 and answer.headers["Content-Type"].startswith(content_type) and content, route
    with App(port, "/app?name=cy") as app, App(port, "/bodies?name=cy") as reader:
        app.send("pose", headset=[0, 1.5, 0, 0, 0, 0, 1])
        assert reader.next("bodies", lambda line: line["wearer"] == "cy")["version"] == 1


def test_the_served_client_has_the_exports_and_methods_of_the_released_one(release, node, port, tmp_path):
    served = tmp_path / "hmdmocap.mjs"
    served.write_bytes(fetch(port, "/hmdmocap.js")[1])
    script = """
        const module = await import(process.argv[1]);
        const client = new module.Hmdmocap(`ws://127.0.0.1:${process.argv[2]}`);
        client.close();
        const members = [...Object.keys(client), ...Object.getOwnPropertyNames(module.Hmdmocap.prototype)];
        console.log(JSON.stringify([...Object.keys(module), ...members]));
    """
    released, today = (
        set(run_node(node, "--input-type=module", "--eval", script, path.as_uri(), port))
        for path in (client_of(release), served)
    )
    assert {"LINKS", "pushPose", "line"} <= released <= today


def first_message_from_another_device(port, certificate, query):
    """The server takes a client for another device if it asks for a name that is not loopback's."""
    tls = ssl.create_default_context(cadata=certificate)
    connection = socket.create_connection(("127.0.0.1", port))
    with App(port, f"/app?{query}", "pc.test", ssl=tls, sock=connection, server_hostname="127.0.0.1") as app:
        return app.next()


def test_a_paired_headset_still_trusts_the_certificate_and_gets_in_with_its_token(release, tmp_path):
    with hosting(release, "--pairing", home=tmp_path) as port, App(port) as app:
        code = app.next("status", lambda status: status["pairing"])["pairing"]["code"].replace(" ", "")
        certificate = (tmp_path / "hmdmocap" / "door.crt").read_text()
        token = first_message_from_another_device(port, certificate, f"code={code}")["token"]
    with hosting(TODAY, "--pairing", home=tmp_path) as port:
        assert first_message_from_another_device(port, certificate, f"token={token}")["type"] == "hello"
        assert first_message_from_another_device(port, certificate, f"token=0{token}")["kind"] == "code needed"
