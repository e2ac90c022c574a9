"""Avatars' files: what is refused, and how the others get them."""

import base64
import io
import json
import struct
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import hmdmocap
from hmdmocap import Headset, HmdmocapError, Network
from hmdmocap.formats.vrm import check_vrm
from hmdmocap.host.host import Host
from hmdmocap.session.realtime import free_ports
from tests.apps import App
from tests.support import Still, eventually
from tools.make_avatar import make_avatar, make_gltf, pack_glb

GLTF, BUFFER = make_gltf("fox", 1)
FOX = pack_glb(GLTF, BUFFER)


def changed(change):
    gltf = json.loads(json.dumps(GLTF))
    change(gltf)
    return pack_glb(gltf, BUFFER)


def with_image(uri):
    return changed(lambda gltf: gltf["images"].append({"uri": uri}))


def png_uri(side_px):
    Image.new("1", (side_px, side_px)).save(png := io.BytesIO(), "PNG")
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


BAD_FILES = {
    "no VRM file": lambda: b"PK\3\4 a zip",
    "cut short": lambda: FOX[:-100],
    "damaged": lambda: FOX[:30] + b"\xff" + FOX[29:],
    "no VRM humanoid": lambda: changed(lambda gltf: gltf.pop("extensions")),
    "lacks leftFoot": lambda: changed(
        lambda gltf: gltf["extensions"]["VRMC_vrm"]["humanoid"]["humanBones"].pop("leftFoot")
    ),
    "links to other files": lambda: with_image("https://example.test/skin.png"),
    "never loaded": lambda: changed(lambda gltf: gltf["buffers"].append({"uri": "../icon.svg", "byteLength": 4})),
    "million pixels": lambda: with_image(png_uri(11_000)),
    "no PNG": lambda: with_image("data:image/svg+xml;base64,PHN2Zy8+"),
    "no tree": lambda: changed(lambda gltf: gltf["nodes"][5].update(children=[0])),
    "triangles": lambda: changed(lambda gltf: gltf["nodes"].extend([{"mesh": 0}] * 30)),
    "memory": lambda: changed(lambda gltf: gltf["accessors"].append({"count": 2**31})),
    "compressed": lambda: changed(lambda gltf: gltf.update(extensionsRequired=["KHR_draco_mesh_compression"])),
}


@pytest.mark.parametrize("words", BAD_FILES)
def test_a_bad_file_is_refused_with_its_cause(words):
    with pytest.raises(HmdmocapError, match=words):
        check_vrm(BAD_FILES[words]())


def test_both_versions_pass_and_so_does_an_untidy_file():
    empty_uri = changed(lambda gltf: gltf["images"][0].update(uri=""))
    for content in (make_avatar("bear", 0), FOX + bytes(7), empty_uri, with_image(png_uri(16))):
        assert check_vrm(content) is None


@given(
    st.integers(0, 20 + struct.unpack_from("<I", FOX, 12)[0]), st.sampled_from([b"", b"9", b"-", b"\0", b'"', b"99999"])
)
def test_whatever_is_changed_passes_or_is_refused_in_words(at, new):
    try:
        check_vrm(FOX[:at] + new + FOX[at + max(len(new), 1) :])
    except HmdmocapError as error:
        assert str(error).startswith(("It", "One of its"))


def put(port, query, content, size=None):
    with App(port, f"/avatar?{query}") as app:
        app.send("put", size=len(content) if size is None else size)
        for start in range(0, len(content), 100_000):
            app.socket.send(content[start : start + 100_000])
        return app.next()


def get(port, digest):
    with App(port, "/avatar") as app:
        app.send("get", avatar=digest)
        size, content = app.next("avatar")["size"], b""
        while len(content) < size:
            content += app.socket.recv(30)
        return content


def test_a_refused_file_leaves_the_avatar_that_was_on(host):
    port = host.server.port
    digest = put(port, "id=1", FOX)["avatar"]
    assert "may have 30" in put(port, "id=1", b"", size=31_000_000)["message"]
    assert put(port, "id=1", b"text")["kind"] == "bad avatar"
    with App(port, "/app?id=1&name=Ana") as app:
        assert app.next("status")["own_avatar"] == digest
        app.push_pose(Still().at(0))
        assert app.next("status", lambda status: status["avatars"])["avatars"] == {"Ana": digest}
        assert get(port, digest) == FOX
        put(port, "id=1", b"")
        app.next("status", lambda status: not status["avatars"])
    with App(port, "/avatar") as app:
        app.send("get", avatar=digest)
        assert app.next()["kind"] == "no such avatar"


def test_a_device_that_has_not_paired_gets_and_gives_no_avatar(host, monkeypatch):
    monkeypatch.setattr("hmdmocap.app_server.server.is_local", lambda *_: False)
    with App(host.server.port, "/avatar") as app:
        assert app.next()["kind"] == "code needed"


def test_avatars_pass_between_the_pcs_of_a_room():
    address, output = f"127.0.0.1:{free_ports(1)[0]}", hmdmocap.open_output("app://127.0.0.1:0")
    bear = make_avatar("bear", 0)
    with (
        Headset("pc", camera=None, poses=Still(), network=Network(listen=address), outputs=[output]) as pc,
        closing(Host("127.0.0.1", 0, network=Network(peers=[address]))) as host,
        App(host.server.port, "/app?name=Ana") as ana,
        App(output.server.port) as dashboard,
    ):
        ana.push_pose(Still().at(0))
        digests = {
            "Ana": put(host.server.port, "name=Ana", FOX)["avatar"],
            "pc": put(output.server.port, "", bear)["avatar"],
        }
        for app in (ana, dashboard):
            app.next("status", lambda status: status["avatars"] == digests)
        assert get(output.server.port, digests["Ana"]) == FOX and get(host.server.port, digests["pc"]) == bear
        put(host.server.port, "name=Ana", b"")
        eventually(lambda: list(output.avatars.available()) == ["pc"])
        assert "malformed" not in pc.status().ignored_packets
