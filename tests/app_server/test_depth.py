"""Depth that apps push: its compression, and its time of capture."""

import json
import time
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hmdmocap
from hmdmocap import Headset
from hmdmocap.app_server.depth_codec import decode_pixels
from hmdmocap.app_server.depth_timing import DepthTiming
from hmdmocap.core.transforms import X, from_rotation_vectors, rigid, rotation_about
from hmdmocap.core.validation import BadValue
from hmdmocap.datasets.recording import Recording
from tests.apps import App
from tests.support import SAMPLE, Still, eventually

T_HEADSET_CAMERA = rigid(rotation_about(X, 2.9), (-0.032, 0.01, -0.05))


def deflated(content):
    return memoryview(zlib.compress(content, wbits=-15))


@given(st.lists(st.integers(0, 65535), min_size=12, max_size=12))
def test_depth_that_is_compressed_as_the_manual_says_comes_out_within_a_step(readings_mm):
    differences = (np.diff(np.rint(16 * np.sqrt(readings_mm)).astype(int), prepend=0) + 128) % 65536
    planes = np.array([differences % 256, differences // 256], np.uint8).tobytes()
    got_mm = 1000 * decode_pixels(deflated(planes), "sqrt-deflate", 4, 3).ravel()
    assert (abs(got_mm - readings_mm) <= np.sqrt(readings_mm) / 15.9).all()


@pytest.mark.parametrize("content", [bytes(23), bytes(25), bytes(50_000_000)], ids=["short", "long", "a bomb"])
def test_compressed_depth_of_another_size_is_refused(content):
    for packed in (deflated(content), memoryview(content[:30])):
        with pytest.raises(BadValue, match="DEFLATE"):
            decode_pixels(packed, "sqrt-deflate", 4, 3)


def head(time_s, pace):
    angles = np.array([0.2, 0.5, 0.05]) * np.sin(pace * np.array([2.3, 1.7, 3.1]) * time_s + 1)
    return rigid(from_rotation_vectors(angles[None])[0], (0.1 * np.sin(pace * time_s), 1.6, 0))


def timing_errors_s(stamp_of, pose_after_s, is_display_time, pace=1.0):
    """Of 200 images, from a headset whose poses come at 72 Hz with some noise."""
    timing, rng, errors_s, frame = DepthTiming(), np.random.default_rng(0), [], 0
    for captured_s in np.arange(200) * 0.04:
        shown_s = np.ceil(72 * (captured_s + rng.uniform(0.044, 0.058))) / 72
        while frame / 72 <= shown_s + 1e-9:
            noise = rigid(from_rotation_vectors(rng.normal(0, 5e-4, (1, 3)))[0], rng.normal(0, 4e-4, 3))
            timing.add_pose(frame / 72, head(frame / 72, pace) @ noise)
            frame += 1
        T_world_camera = head(shown_s if pose_after_s is None else captured_s + pose_after_s, pace) @ T_HEADSET_CAMERA
        errors_s.append(
            timing.capture_time_s(stamp_of(captured_s, shown_s), T_world_camera, is_display_time) - captured_s
        )
    return np.abs(errors_s[60:])


@pytest.mark.parametrize(
    ("stamp_of", "pose_after_s", "is_display_time", "limit_s"),
    [
        pytest.param(lambda _, shown_s: shown_s, 0.026, True, 0.003, id="the page"),
        pytest.param(lambda _, shown_s: shown_s, 0.026, False, 0.003, id="an app that does not say so"),
        pytest.param(lambda _, shown_s: shown_s + 0.04, 0.026, False, 0.004, id="an app without stamps"),
        pytest.param(lambda captured_s, _: captured_s, 0.026, False, 0.003, id="an app that knows the capture time"),
        pytest.param(lambda captured_s, _: captured_s, 0.0, False, 1e-9, id="another headset, with exact times"),
        pytest.param(lambda _, shown_s: shown_s, None, True, 0.008, id="an old browser"),
    ],
)
def test_the_time_of_capture_is_found_for_every_client(stamp_of, pose_after_s, is_display_time, limit_s):
    assert timing_errors_s(stamp_of, pose_after_s, is_display_time).mean() < limit_s


def test_with_a_still_head_the_usual_delay_holds():
    assert timing_errors_s(lambda _, shown_s: shown_s, 0.026, True, pace=0).max() < 0.02


def test_late_depth_is_explained_to_the_wearer_and_to_nobody_else():
    output, frame = hmdmocap.open_output("app://127.0.0.1:0"), Recording(SAMPLE).frame(0)
    with Headset("ana", camera="app", outputs=[output]) as headset, App(output.server.port) as app:

        def problems():
            app.push_pose(Still().at(0))
            app.push_depth(frame, t=time.perf_counter() - 0.8)
            return headset.status().problems

        (problem,) = eventually(problems)
        assert (problem.kind, problem.audience) == ("depth late", "wearer") and "Wi-Fi" in problem.message
        assert headset.status().camera_hz == 0


def test_the_javascript_client_compresses_as_the_server_expects(node):
    script = """
        const { compressDepth } = await import("./client/hmdmocap.js");
        const { bytes } = await compressDepth({ millimetres: new Uint16Array([0, 65535, 0, 1000, 1003, 4000]) });
        console.log(JSON.stringify([...bytes]));
    """
    packed = bytes(json.loads(node("--input-type=module", "--eval", script).stdout))
    assert np.allclose(
        decode_pixels(memoryview(packed), "sqrt-deflate", 3, 2), [(0, 65.535, 0), (1, 1.003, 4)], rtol=1e-3, atol=0.002
    )
