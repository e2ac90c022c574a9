"""The JavaScript module, in Node; and the checks of all that is in web/."""

import json
import threading
from contextlib import closing

import numpy as np
import pytest

import hmdmocap
from hmdmocap import Headset, Network
from hmdmocap.core.transforms import Y, rotation_about
from hmdmocap.session.realtime import free_ports
from tests.hands import tracked_joints
from tests.support import WEB, Still, eventually

PRELUDE = """
import { Hmdmocap } from "./client/hmdmocap.js";
const [mocap, events] = [new Hmdmocap(process.argv[1]), []];
for (const type of ["state", "joined", "left", "error"])
    mocap.on(type, (each) => events.push([type, each.kind ?? each.name ?? each]));
const until = async (condition) => { while (!condition()) await new Promise((wake) => setTimeout(wake, 20)); };
const finish = (result) => { mocap.close(); console.log(JSON.stringify({ events, ...result })); };
"""


def run_script(node, port, script):
    done = node("--input-type=module", "--eval", PRELUDE + script, f"http://127.0.0.1:{port}", timeout=90)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    "command",
    [["@biomejs/biome/bin/biome", "ci", "--error-on-warnings"], ["typescript/bin/tsc"]],
    ids=["lint", "types"],
)
def test_the_checkers_find_nothing(node, command):
    done = node(f"node_modules/{command[0]}", *command[1:])
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_declarations_are_those_of_the_module(node, tmp_path):
    arguments = json.loads((WEB / "package.json").read_text())["scripts"]["types"].split()[1:]
    assert node("node_modules/typescript/bin/tsc", *arguments, "--outDir", tmp_path).returncode == 0
    made, kept = ({file.name: file.read_text() for file in each.iterdir()} for each in (tmp_path, WEB / "client/types"))
    assert made == kept, "npm run types"


def test_it_pushes_on_the_servers_clock_and_gets_its_body(node):
    output, images = hmdmocap.open_output("app://127.0.0.1:0"), []
    with Headset("ana", camera=None, poses="app", outputs=[output]):
        output.take_depth = images.append
        script = """
            const millimetres = new Uint16Array(200).map((_, pixel) => 1000 + pixel).subarray(8, 104);
            const depth = { millimetres, width: 12, height: 8, fx: 9, fy: 10, cx: 5.5, cy: 3.5 };
            await until(() => mocap.pushDepth(depth));
            await until(() => mocap.pushPose({ headset: [1, 1.6, 2, 0, 0, 0, 1] }) && mocap.line?.bodies.length);
            finish({ line: mocap.line, clock: mocap.clock() });
        """
        got = run_script(node, output.server.port, script)
    assert np.allclose(got["line"]["bodies"][0]["joints"]["head"], (1, 1.6, 2.08), atol=0.02)
    assert abs(got["clock"] - got["line"]["t"]) < 1 and got["events"] == [["state", "open"], ["state", "closed"]]
    assert np.allclose(images[0].depth_m, 1.008 + np.arange(96).reshape(8, 12) / 1000)


def test_it_pushes_a_tracked_hand_and_gets_its_fingers(node):
    joints = tracked_joints(0, (0.25, 1.3, -0.3), rotation_about(Y, 1.5), (0, 0, 70, 70, 70))
    output = hmdmocap.open_output("app://127.0.0.1:0")
    with Headset("ana", camera=None, poses="app", outputs=[output]):
        script = (
            f"const hand = new Map({joints.tolist()}.entries());"
            + """
            const { trackedHand } = await import("./client/hmdmocap.js");
            const frame = { getJointPose: ([x, y, z]) => ({ transform: { position: { x, y, z } } }) };
            const devices = { headset: [0.3, 1.6, 0, 0, 0, 0, 1], left_hand: trackedHand(frame, hand, null) };
            const firstS = (await until(() => mocap.pushPose(devices) && mocap.line?.bodies.length), mocap.line.t);
            await until(() => mocap.pushPose(devices) && mocap.line.t > firstS + 0.5 && mocap.line.bodies.length);
            finish({ line: mocap.line, lost: trackedHand({ getJointPose: () => null }, hand, null) });
        """
        )
        got = run_script(node, output.server.port, script)
    humanoid = got["line"]["bodies"][0]["humanoid"]
    for bone, joint in (("leftIndexDistal", 8), ("leftMiddleDistal", 13)):
        assert np.allclose(humanoid[bone][:3], joints[joint], atol=0.025)
    assert got["lost"] is None


def test_it_reconnects_by_itself_and_reports_who_joined_and_left(node):
    port, address, got = *free_ports(2), {}
    script = """
        for (const round of [1, 2]) {
            await until(() => events.filter(([type]) => type === "joined").length === round);
            await until(() => !mocap.pushPose({ headset: [0, 1, 0, 0, 0, 0, 1] }) && mocap.state === "connecting");
        }
        finish();
    """
    (thread := threading.Thread(target=lambda: got.update(run_script(node, port, script)))).start()
    for _ in range(2):
        output, poses = hmdmocap.open_output(f"app://127.0.0.1:{port}"), []
        output.take_poses = poses.append
        with (
            closing(
                Headset(
                    "ana", camera=None, poses=Still(), network=Network(listen=f"127.0.0.1:{address}"), outputs=[output]
                )
            ) as ana,
            Headset("bo", camera=None, poses=Still(), network=Network(peers=[f"127.0.0.1:{address}"])),
        ):
            eventually(lambda poses=poses: poses)
            ana.close()
    thread.join()
    assert got["events"] == [["state", "open"], ["joined", "bo"], ["left", "bo"], ["state", "connecting"]] * 2 + [
        ["state", "closed"]
    ]
