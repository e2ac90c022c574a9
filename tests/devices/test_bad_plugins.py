"""Sources and trackers that give bad values."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hmdmocap
from hmdmocap import DepthFrame, DepthImage, Intrinsics, Observation, Person, View, WearerPose
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import MAX_PEOPLE, Report
from hmdmocap.core.transforms import Y, rigid, rotation_about
from hmdmocap.devices.validated import ValidatedDepth, ValidatedPoses
from hmdmocap.network import messages
from hmdmocap.peer.pipeline import Pipeline, Stabilization
from hmdmocap.tracking.validated import ValidatedTracker
from tests.support import eventually, poses

LENS = Intrinsics(30, 30, 15.5, 11.5, 32, 24)
IMAGE = DepthImage(1.0, np.full((24, 32), 2, np.float32), LENS)
FRAME = DepthFrame(1.0, IMAGE.depth_m, View(LENS, hmdmocap.Mount().T_headset_camera))
HEADSET, HAND = rigid(rotation_about(Y, 0.4), (0, 1.6, 0)), rigid(translation=(0.2, 1, -0.2))
WEARER = WearerPose(1.0, HEADSET, (HAND, HAND), rigid())
PERSON = Person(1, np.linspace((0, 0, 2), (0.3, 1.7, 2), 15), np.full(15, 0.03), np.full(15, 2))
NO_NUMBERS = ["text", {}, object(), [[1, 2], [3]], 1j, 10**400]


class Giving:
    """A plug-in of any kind, which gives these values and then repeats the last."""

    def __init__(self, *values):
        self.values = list(values)

    def read(self, *_):
        return self.values.pop(0) if len(self.values) > 1 else self.values[0]

    at = track = read

    def close(self):
        pass


def through(wrapper, value):
    problems = Problems()
    if wrapper is ValidatedDepth:
        result = ValidatedDepth(Giving(value), problems, lambda: 1.0).read(0)
    else:
        result = ValidatedPoses(Giving(value), problems).at(1.0)
    return result, " ".join(f"{problem.kind}: {problem.message}" for problem in problems.current())


def changed(array, index, value):
    array = np.array(array, float)
    array[index] = value
    return array


BAD_POSES = [
    (changed(HAND, (1, 3), math.nan), "NaN"),
    (changed(HAND, (0, 0), math.inf), "NaN"),
    (changed(HAND, (0, 1), 0.15), "not rigid"),
    (changed(HAND, (0, 0), -1), "not rigid"),
    (changed(HAND, (1, 3), 1650), "from the origin"),
    (HAND.T, "not rigid"),
    (np.zeros((4, 4)), "not rigid"),
    (HAND[:3], "(3, 4)"),
    *((value, "numbers") for value in NO_NUMBERS),
]


@pytest.mark.parametrize(("bad", "cause"), BAD_POSES, ids=range(len(BAD_POSES)))
def test_only_the_bad_part_of_a_pose_is_left_out(bad, cause):
    wearer, told = through(ValidatedPoses, replace(WEARER, T_world_headset=bad))
    assert wearer is None and told.startswith("bad pose") and "headset" in told and cause in told
    wearer, told = through(ValidatedPoses, replace(WEARER, T_world_controllers=(bad, HAND), T_world_raw=bad))
    assert wearer.hand(0) is None and wearer.T_world_raw is None and "left controller" in told
    assert np.array_equal(wearer.palm_world(1), HAND[:3, 3]) and np.array_equal(wearer.T_world_headset, HEADSET)


@pytest.mark.parametrize(
    "change",
    [
        {"time_s": math.nan},
        {"time_s": 1.8e9},
        {"T_world_controllers": None},
        {"T_world_controllers": (HAND,) * 3},
        {"T_world_controllers": (None, changed(HAND, (0, 3), 900))},
        {"worn": None},
        {"measurements": 3},
        {"measurements": (HAND,)},
    ],
)
def test_a_headset_goes_on_when_what_comes_with_it_is_bad(change):
    wearer, told = through(ValidatedPoses, replace(WEARER, **change))
    assert (wearer.time_s, wearer.worn, len(wearer.T_world_controllers)) == (1.0, True, 2) and "bad pose" in told


@given(poses, st.sampled_from([np.float32, lambda T: T.round(3), np.ndarray.tolist]))
def test_a_rounded_pose_is_straightened_without_a_word(T, rounded):
    wearer, told = through(ValidatedPoses, WearerPose(1.0, rounded(T)))
    rotation = wearer.T_world_headset[:3, :3]
    assert not told and np.allclose(wearer.T_world_headset, T, atol=0.003)
    assert np.allclose(rotation.T @ rotation, np.eye(3), atol=1e-6)


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, -1, 1e300, 2000])
def test_a_bad_pixel_is_no_reading(value):
    image, told = through(ValidatedDepth, replace(IMAGE, depth_m=changed(IMAGE.depth_m, (3, 4), value)))
    assert np.array_equal(image.depth_m, changed(IMAGE.depth_m, (3, 4), 0)) and image.depth_m.dtype == np.float32
    assert told.startswith("bad depth") and f"{value:g}" in told


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (IMAGE.depth_m, "DepthImage"),
        (replace(IMAGE, depth_m=IMAGE.depth_m.T), "(32, 24)"),
        (replace(IMAGE, depth_m=IMAGE.depth_m[..., None]), "(24, 32, 1)"),
        (replace(IMAGE, depth_m=IMAGE.depth_m.astype(np.uint16)), "uint16"),
        *((replace(IMAGE, depth_m=value), "numbers") for value in [None, *NO_NUMBERS]),
        *(
            (replace(IMAGE, intrinsics=LENS._replace(**change)), "intrinsics")
            for change in ({"fx": 0}, {"fy": -30}, {"fx": 1e9}, {"cx": math.nan}, {"cy": 1e6}, {"width": 31.5})
        ),
        (replace(IMAGE, intrinsics=None), "intrinsics"),
    ],
)
def test_a_bad_frame_is_left_out_with_its_cause(image, cause):
    result, told = through(ValidatedDepth, image)
    assert result is None and told.startswith("bad depth") and cause in told


@pytest.fixture(scope="module")
def pipeline():
    return Pipeline(LENS, Y, Stabilization(backend="cpu"))


@given(st.tuples(*[st.floats(0.1, 700)] * 2, *[st.floats(-200, 200)] * 2, *[st.integers(0, 40)] * 2), poses)
def test_whatever_lens_and_size_are_let_in_can_be_tracked(pipeline, lens, T_world_camera):
    image, told = through(ValidatedDepth, DepthImage(1.0, np.full(lens[:3:-1], 2.0), Intrinsics(*lens)))
    assert bool(image) != bool(told)
    if image:
        frame = DepthFrame(1.0, image.depth_m, View(image.intrinsics, T_world_camera))
        assert not pipeline.track(frame).people and np.isfinite(pipeline.level(frame).depth_m).all()


BAD_PEOPLE = [
    None,
    *(replace(PERSON, id=id_) for id_ in (-1, 1.5, "one", None, 2**70, 7)),
    *(replace(PERSON, joints_world=changed(PERSON.joints_world, (4, 1), value)) for value in (math.nan, 1e20, 9)),
    replace(PERSON, joints_world=1000 * PERSON.joints_world),
    replace(PERSON, joints_world=PERSON.joints_world[:14]),
    *(replace(PERSON, error_m=changed(PERSON.error_m, 2, value)) for value in (math.nan, math.inf, -0.1)),
    replace(PERSON, error_m=0.03),
    *(replace(PERSON, states=changed(PERSON.states, 2, value)) for value in (3, -1, 0.5, math.nan)),
    replace(PERSON, states=None),
    replace(PERSON, feet_forward_world=np.full((2, 3), math.nan)),
]


@pytest.mark.parametrize("bad", BAD_PEOPLE)
def test_a_bad_person_is_left_out_and_the_rest_reach_a_peer(bad):
    good = Person(np.int64(7), PERSON.joints_world.tolist(), np.zeros(15), [hmdmocap.JointState.SEEN] * 15)
    tracker = ValidatedTracker(Giving(Observation(1.0, [good, bad])))
    report = Report("a", 1.0, people=tracker.track(FRAME, []).people, camera_world=np.zeros(3))
    (person,) = messages.to_reports(messages.decode(messages.encode([report], 0, 0, 1.0, [])), float)[0].people
    assert person.id == 7 and [problem.kind for problem in tracker.problems.current()] == ["bad tracker result"]


@pytest.mark.parametrize(
    ("found", "count"),
    [
        (None, 0),
        (Observation(1.0, None), 0),
        (Observation(math.nan, (PERSON,)), 1),
        (Observation(1.8e9, (PERSON,)), 1),
        (Observation(1.0, tuple(replace(PERSON, id=id_) for id_ in range(100))), MAX_PEOPLE),
    ],
)
def test_a_bad_observation_is_mended_and_shown_for_a_while(found, count):
    now_s = [0.0]
    tracker = ValidatedTracker(Giving(found), lambda: now_s[0])
    observation = tracker.track(FRAME, [])
    assert (observation.time_s, len(observation.people), len(tracker.problems.current())) == (1.0, count, 1)
    now_s[0] = 60
    assert not tracker.problems.current()


def test_a_plugin_may_write_into_its_arrays_again():
    depth_m, T, joints_world = IMAGE.depth_m.copy(), HEADSET.copy(), PERSON.joints_world.copy()
    image, _ = through(ValidatedDepth, replace(IMAGE, depth_m=depth_m))
    wearer, _ = through(ValidatedPoses, WearerPose(1.0, T, (T, T), T))
    found = ValidatedTracker(Giving(Observation(1.0, (replace(PERSON, joints_world=joints_world),)))).track(FRAME, [])
    depth_m[:] = T[:] = joints_world[:] = math.nan
    kept = (
        image.depth_m,
        wearer.T_world_headset,
        wearer.palm_world(0),
        wearer.hand(1).rotation_world,
        wearer.T_world_raw,
    )
    assert all(np.isfinite(array).all() for array in (*kept, found.people[0].joints_world))


def test_a_running_headset_outlives_bad_poses_and_says_so():
    bad = [WearerPose(1.0, *parts) for T, _ in BAD_POSES for parts in ((T,), (HEADSET, (T, HAND)))]
    source = Giving(WEARER, *bad, WEARER, WEARER)
    with hmdmocap.Headset("a", camera=None, poses=source) as headset:
        eventually(lambda: any("controller" in problem.message for problem in headset.status().problems))
        eventually(lambda: len(source.values) == 1)
        assert np.isfinite(eventually(headset.bodies)["a"].joints_world).all() and not headset.wait(0)
