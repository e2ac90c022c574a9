"""What needs no network."""

import json
import math
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hmdmocap import HmdmocapError
from hmdmocap.core.transforms import rigid
from hmdmocap.devices.oscquery_server import OscQueryServer
from hmdmocap.devices.vrchat_messages import HEAD_PATH, POSE_PATHS, WRIST_PATHS, read_poses, wearer_of
from hmdmocap.host.player_outputs import PlayerOutputs
from hmdmocap.system.mdns import Service
from tests.apps import fetch
from tests.stand_ins.vrchat import osc_bundle, osc_message, unity_pose
from tests.support import poses

HEAD = osc_message(HEAD_PATH, [0.5, 1.6, 2, 0, 90, 0])


def test_a_head_that_looks_along_unitys_x():
    ((path, T_world_headset),) = read_poses(HEAD)
    assert path == HEAD_PATH
    assert T_world_headset[:3, 3] == pytest.approx([0.5, 1.6, -2]) and -T_world_headset[0, 2] == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:Gimbal lock")
@given(poses)
def test_every_pose_comes_through(T_world_device):
    T_world_device = rigid(translation=(0, 9, 0)) @ T_world_device
    values = unity_pose(T_world_device[:3, 3], Rotation.from_matrix(T_world_device[:3, :3]))
    ((_, read),) = read_poses(osc_bundle([osc_message(WRIST_PATHS[0], values)]))
    assert read == pytest.approx(T_world_device, abs=1e-4)


@pytest.mark.parametrize(
    "values", [[0] * 6, [1] * 5, [1] * 7, [1, 1, math.nan, 0, 0, 0], [1, 1, 1, math.inf, 0, 0], [1e30, 1, 1, 0, 0, 0]]
)
def test_what_is_no_pose_is_passed_over_and_the_rest_is_read(values):
    bundle = osc_bundle([osc_message(WRIST_PATHS[0], values), osc_message("/avatar/parameters/x", [1] * 6), HEAD])
    assert [path for path, _ in read_poses(bundle)] == [HEAD_PATH]


@given(st.integers(0, 70), st.binary(max_size=12), st.booleans())
def test_a_damaged_datagram_gives_a_finite_pose_or_none(at, damage, is_cut):
    whole = osc_bundle([HEAD])
    datagram = whole[:at] + damage + (b"" if is_cut else whole[at + len(damage) :])
    assert all(np.isfinite(T).all() for _, T in read_poses(datagram))


def test_a_bundle_with_a_negative_size_is_passed_over():
    assert not list(read_poses(osc_bundle([]) + (-4).to_bytes(4, signed=True)))


def test_a_palm_is_beyond_its_wrist():
    devices = rigid(translation=(0, 1.6, 0)), rigid(translation=(-0.2, 0.8, 0.08)), rigid(translation=(0.7, 1.3, 0.08))
    wearer = wearer_of(0.0, dict(zip(POSE_PATHS, devices, strict=True)))
    assert wearer.palm_world(0) == pytest.approx([-0.2, 0.73, 0.08])
    assert wearer.palm_world(1) == pytest.approx([0.77, 1.3, 0.08])


def test_the_oscquery_tree_can_be_walked_and_asked_by_path(capfd):
    with closing(OscQueryServer([("/a/b/c", "ff"), ("/a/d", "i")], 1234)) as server:
        tree, node, host = (json.loads(fetch(server.port, path)[1]) for path in ("/", "/a/b", "/?HOST_INFO"))
        assert fetch(server.port, "/a/x")[0].status == 404
    assert tree["CONTENTS"]["a"]["CONTENTS"]["b"] == node and list(tree["CONTENTS"]["a"]["CONTENTS"]) == ["b", "d"]
    assert node["CONTENTS"] == {"c": {"FULL_PATH": "/a/b/c", "ACCESS": 2, "TYPE": "ff"}}
    assert (host["OSC_IP"], host["OSC_PORT"], host["OSC_TRANSPORT"]) == ("127.0.0.1", 1234, "UDP")
    assert capfd.readouterr() == ("", "")


ANA, BEN, HERE = "192.0.2.1", "192.0.2.2", "127.0.0.1"
FOUND = [Service(ANA, 9100, False), Service(HERE, 9200, True)]


@pytest.mark.parametrize(
    ("urls", "player", "players", "routed"),
    [
        ([], ANA, [ANA, BEN], f"vrchat://{ANA}:9100"),
        (["vmc://"], BEN, [ANA, BEN], f"vrchat://{BEN}:9000"),
        (["vrchat://?trackers=all"], HERE, [HERE], f"vrchat://{HERE}:9200?trackers=all"),
        ([f"vrchat://{ANA}:1"], ANA, [ANA, BEN], f"vrchat://{ANA}:1"),
        ([f"vrchat://{ANA}:1"], BEN, [ANA, BEN], f"vrchat://{BEN}:9000"),
        (["vrchat://localhost:1"], BEN, [BEN], "vrchat://localhost:1"),
    ],
)
def test_each_body_goes_to_its_own_vrchat_and_a_given_address_wins(urls, player, players, routed):
    assert PlayerOutputs(urls).vrchat_urls(player, players, FOUND) == [routed]


def test_a_wrong_option_is_refused_before_anyone_comes():
    with pytest.raises(HmdmocapError, match="no tracker 'tail'"):
        PlayerOutputs(["vrchat://?trackers=tail"])
