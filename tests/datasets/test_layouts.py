"""One take, written in each layout as its documentation has it, reads as the same take."""

import json
import shutil
import struct

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import hmdmocap
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import invert, pose_row, quaternion_to_matrix, rigid, transform
from hmdmocap.datasets.depth_image import BrokenFrame, read_depth
from hmdmocap.datasets.recording import Recording
from hmdmocap.datasets.trajectories import read_trajectory
from hmdmocap.peer.recording_loader import open_recording
from tests.support import SAMPLE, read_jsonl, unavailable, write_png

FRAMES = [Recording(SAMPLE).frame(index) for index in range(12)]
MILLIMETRES = [np.rint(1000 * frame.depth_m).astype(np.uint16) for frame in FRAMES]
POSES = [frame.view.T_world_camera for frame in FRAMES]
FX, FY, CX, CY, WIDTH, HEIGHT = LENS = FRAMES[0].view.intrinsics
K = np.array([[FX, 0, CX], [0, FY, CY], [0, 0, 1]])
JOINTS = np.array(list(read_jsonl(SAMPLE / "truth.jsonl")[11]["bodies"][0]["joints"].values()))
Z_UP = rigid(quaternion_to_matrix([1, 0, 0, 1]), (1, 2, 0))
FIRST_CAMERA = invert(POSES[0]) @ rigid(quaternion_to_matrix([0.2, 0, 0.1, 1]))
MIRROR = np.diag([-1.0, 1, 1, 1])


def text_of(matrix):
    return "".join("\t".join(f"{value:.7e}" for value in row) + "\t\r\n" for row in matrix)


def write_pgm(path, units, order=">"):
    path.write_bytes(b"P5\n# 16 bits each\n%d %d\n65535\n" % units.shape[::-1] + units.astype(f"{order}u2").tobytes())


def write_frames(folder, name, write=write_png, images=MILLIMETRES):
    for index, image in enumerate(images):
        (path := folder / name.format(index)).parent.mkdir(parents=True, exist_ok=True)
        write(path, image)


def write_poses(folder, name, T_world_sample):
    write_frames(folder, name, lambda path, T: path.write_text(text_of(T_world_sample @ T), newline=""), POSES)


def three_d_match(folder):
    holes = [np.where(image, image, 65535).astype(np.uint16) for image in MILLIMETRES]
    write_frames(folder, "seq-01/frame-{:06}.depth.png", images=holes)
    write_frames(folder, "seq-01/frame-{:06}.color.png", images=np.zeros((12, 8, 8, 3), np.uint8))
    write_poses(folder, "seq-01/frame-{:06}.pose.txt", FIRST_CAMERA)
    (folder / "camera-intrinsics.txt").write_text(text_of(K), newline="")
    return FIRST_CAMERA


def scannet(folder):
    write_frames(folder, "depth/{}.png")
    write_poses(folder, "pose/{}.txt", Z_UP)
    (folder / "pose/5.txt").write_text("-inf -inf -inf -inf\n" * 4)
    (folder / "intrinsic").mkdir()
    full_size = [[2 * FX, 0, 2 * CX + 0.5], [0, 2 * FY, 2 * CY + 0.5], [0, 0, 1]]
    (folder / "intrinsic/intrinsic_depth.txt").write_text(text_of(rigid(full_size)), newline="")
    return Z_UP


def scannet_cpp(folder):
    write_frames(folder, "frame-{:06}.depth.pgm", write_pgm, [2 * image for image in MILLIMETRES])
    write_poses(folder, "frame-{:06}.pose.txt", Z_UP)
    lens = " ".join(map(str, rigid(K).ravel()))
    (folder / "_info.txt").write_text(f"m_depthShift = 2000\nm_calibrationDepthIntrinsic = {lens} \n")
    return Z_UP


OPEN3D_LENS = {"width": WIDTH, "height": HEIGHT, "intrinsic_matrix": K.T.ravel().tolist()}


def open3d(folder):
    write_frames(folder, "depth/{:06}.png")
    (folder / "camera_intrinsic.json").write_text(json.dumps(OPEN3D_LENS))
    (folder / "scene").mkdir()
    entries = (f"{k} {k} {k + 1}\n{text_of(FIRST_CAMERA @ T)}" for k, T in enumerate(POSES))
    (folder / "scene/trajectory.log").write_text("".join(entries), newline="")
    return FIRST_CAMERA


def open3d_json(folder):
    write_frames(folder, "depth/{:05}.png")
    entries = [{"extrinsic": invert(Z_UP @ T).T.ravel().tolist(), "intrinsic": OPEN3D_LENS} for T in POSES]
    (folder / "trajectory.json").write_text(json.dumps({"parameters": entries}))
    return Z_UP


def icl_nuim(folder):
    write_frames(folder, "depth/{}.png", images=[5 * image for image in MILLIMETRES])
    rows = (pose_row(MIRROR @ T @ np.diag([1, -1, 1, 1])) for T in POSES[1:])
    lines = (" ".join(map(str, [number, *row])) for number, row in enumerate(rows, 1))
    (folder / "livingRoom0.gt.freiburg").write_text("\n".join(lines))
    (folder / "camera.json").write_text(json.dumps({"fx": FX, "fy": -FY}))
    return MIRROR


def bottom_row_first(folder):
    write_frames(folder, "depth/{}.png", images=[image[::-1] for image in MILLIMETRES])
    shutil.copy(SAMPLE / "groundtruth.txt", folder)
    (folder / "depth.txt").write_text("".join(f"{each.time_s} depth/{k}.png\n" for k, each in enumerate(FRAMES)))
    (folder / "camera.json").write_text(json.dumps({"fx": FX, "fy": -FY, "depth_scale": 1000, "up": "y"}))
    return np.eye(4)


@pytest.mark.parametrize(
    "write", [three_d_match, scannet, scannet_cpp, open3d, open3d_json, icl_nuim, bottom_row_first]
)
def test_a_layout_gives_the_same_person_in_its_own_world(cli, tmp_path, write):
    (folder := tmp_path / "take").mkdir()
    T_world_sample = write(folder)
    recording = open_recording(folder)
    assert np.allclose(recording.times_s, np.arange(12) / 30, atol=1e-5) and np.allclose(recording.intrinsics, LENS)
    assert recording.up @ T_world_sample[:3, 1] > 0.999
    assert cli("track", folder, "--out", tmp_path / "out.jsonl").code == 0
    (body,) = read_jsonl(tmp_path / "out.jsonl")[-1]["bodies"]
    assert np.linalg.norm(list(body["joints"].values()) - transform(T_world_sample, JOINTS), axis=1).mean() < 0.06


@pytest.mark.parametrize(
    ("name", "lens"), [("frame-{:06}.depth.png", (585, 585, 320, 240)), ("depth/{}.png", (481.2, 480, 319.5, 239.5))]
)
def test_a_data_set_without_intrinsics_has_those_of_its_documentation(tmp_path, name, lens):
    write_frames(tmp_path, name, images=np.full((2, 480, 640), 9000, np.uint16))
    (tmp_path / "traj0.gt.freiburg").write_text("1 0 0 -2 0 0 0 1")
    assert Recording(tmp_path).intrinsics[:4] == lens


def test_overrides_give_what_a_bare_folder_lacks(cli, tmp_path):
    write_frames(tmp_path / "take", "d{}.pgm", write_pgm, [4 * image for image in MILLIMETRES])
    write_frames(tmp_path / "take", "c{}.png", images=np.zeros((13, 8, 8, 3), np.uint8))
    (tmp_path / "poses.txt").write_text("\n".join(" ".join(map(str, (Z_UP @ T).ravel())) for T in POSES))
    lacking = ["--intrinsics", f"{FX},{FY},{CX},{CY}", "--units-per-metre", 4000, "--up", "z", "--fps", 60]
    run = cli("track", tmp_path / "take", "--out", tmp_path / "out", *lacking, "--trajectory", tmp_path / "poses.txt")
    line = read_jsonl(tmp_path / "out")[-1]
    assert not run.err and line["t"] == pytest.approx(11 / 60)
    assert np.linalg.norm(list(line["bodies"][0]["joints"].values()) - transform(Z_UP, JOINTS), axis=1).mean() < 0.06
    for flag, value in [("--intrinsics", "1,2,x"), ("--up", "q"), ("--fps", 0), ("--units-per-metre", "nan")]:
        cli("track", tmp_path / "take", "--out", tmp_path / "out", flag, value).fails_with(flag)
    (tmp_path / "poses.txt").write_text(text_of(np.eye(4)) * 3)
    run = cli("track", tmp_path / "take", "--out", tmp_path / "out", "--trajectory", tmp_path / "poses.txt")
    assert run.code == 1 and "has 3 poses" in run.err


def test_a_lens_or_a_unit_out_of_all_bounds_is_explained(cli, tmp_path):
    open3d(tmp_path)
    cli("track", tmp_path, "--out", tmp_path / "out", "--intrinsics", "1e12").fails_with("--intrinsics")
    (tmp_path / "config.json").write_text('{"depth_scale": 1e-12}')
    cli("track", tmp_path, "--out", tmp_path / "out").fails_with(tmp_path.name, "units_per_metre")
    assert cli("track", tmp_path, "--out", tmp_path / "out", "--units-per-metre", 1000).code == 0


def test_a_name_that_is_nearly_a_layouts_is_no_recording(cli, tmp_path):
    (tmp_path / "frame-0.depth.pnm").touch()
    cli("track", tmp_path, "--out", tmp_path / "out").fails_with("no depth images")


@pytest.mark.parametrize("name", ["camera.json", "left_controller.txt"])
def test_a_folder_in_the_place_of_a_file_is_named(cli, tmp_path, name):
    open3d(tmp_path)
    if name != "camera.json":  # controllers belong to a camera that is worn
        (tmp_path / "camera.json").write_text(json.dumps({"T_headset_camera": np.eye(4).tolist()}))
    (tmp_path / name).mkdir()
    assert f"{name} cannot be read" in cli("track", tmp_path, "--out", tmp_path / "out").err


@pytest.mark.parametrize(
    ("names", "times_s"),
    [
        (["9", "10", "11"], [9 / 30, 10 / 30, 11 / 30]),
        (["000000", "000100", "000200"], [0, 100 / 30, 200 / 30]),
        (["1305031102.160407", "1305031102.194330"], [1305031102.160407, 1305031102.194330]),
        (["cam2_Depth_1534232519732.93", "cam2_Depth_1534232519766.2"], [1534232519.73293, 1534232519.7662]),
        (["0000001-000000000000", "0000002-000000033516"], [0, 0.033516]),
        (["0", "33", "67", "100"], [0, 0.033, 0.067, 0.1]),
    ],
)
def test_the_names_of_bare_images_give_their_times(tmp_path, names, times_s):
    for name, image in zip(names, MILLIMETRES, strict=False):
        write_png(tmp_path / f"{name}.png", image)
    frames = list(Recording(tmp_path))
    assert np.allclose([frame.time_s for frame in frames], times_s, rtol=0, atol=1e-5)
    assert all(np.allclose(a.depth_m, b.depth_m) for a, b in zip(frames, FRAMES, strict=False))


def test_every_layout_plays_in_a_session_and_as_a_camera(cli, tmp_path):
    for write in (three_d_match, scannet):
        (tmp_path / "takes" / write.__name__).mkdir(parents=True)
        write(tmp_path / "takes" / write.__name__)
    write_frames(tmp_path / "takes", "screenshots/{}.png", images=np.zeros((2, 8, 8, 3), np.uint8))
    assert cli("session", tmp_path / "takes", "--out", tmp_path / "out", "--simulated-time").code == 0
    assert sorted(path.stem for path in (tmp_path / "out").iterdir()) == ["scannet", "three_d_match"]
    assert np.allclose(hmdmocap.Playback(tmp_path / "takes/scannet").read(5).intrinsics, LENS)
    cli("track", tmp_path / "takes", "--out", tmp_path / "x").fails_with("such as", "scannet")
    cli("session", tmp_path / "takes/scannet", "--out", tmp_path / "x").fails_with("is one recording")


@pytest.mark.parametrize("order", "<>")
def test_a_pgm_of_either_byte_order_or_as_text(tmp_path, order):
    write_pgm(tmp_path / "binary.pgm", MILLIMETRES[0], order)
    (tmp_path / "text.pgm").write_text(f"P2 {WIDTH} {HEIGHT} 9999\n" + " ".join(map(str, MILLIMETRES[0].ravel())))
    assert all(np.array_equal(read_depth(path, 1), MILLIMETRES[0]) for path in tmp_path.glob("*.pgm"))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([b"P5 8 8 999\n", b"P2 8 8 999\n", b""]), st.text("0123456789 \n.,-ein#", max_size=200))
def test_any_text_is_read_or_refused_as_an_image_and_as_a_trajectory(tmp_path, header, text):
    (tmp_path / "x").write_bytes(header + text.encode())
    try:
        assert read_depth(tmp_path / "x", 1000).shape == (8, 8)
    except (BrokenFrame, HmdmocapError) as error:
        assert str(tmp_path / "x") in str(error)
    try:
        assert read_trajectory(tmp_path / "x").rows.shape[1] == 7
    except HmdmocapError as error:
        assert str(tmp_path / "x") in str(error)


def write_bag(path):
    try:
        from rosbags.rosbag1 import Writer
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        unavailable("the realsense extra is not installed")

    def send(topic, kind, time_ns, content):
        topics[topic] = topics.get(topic) or bag.add_connection(f"/device_0/sensor_0/{topic}", kind, typestore=store)
        bag.write(topics[topic], time_ns, content)

    store, topics, header, bag = get_typestore(Stores.ROS1_NOETIC), {}, bytes(16), Writer(path)
    bag.set_compression(Writer.CompressionFormat.LZ4)
    with bag:
        lens = struct.pack("<4I9d", HEIGHT, WIDTH, 0, 0, *K.ravel()) + bytes(8 * 21 + 25)
        send("Depth_0/info/camera_info", "sensor_msgs/msg/CameraInfo", 1, header + lens)
        send("option/Depth Units/value", "std_msgs/msg/Float32", 1, struct.pack("<f", 0.00025))
        for index, image in enumerate(MILLIMETRES):
            fields = struct.pack("<3I6sBII", HEIGHT, WIDTH, 6, b"mono16", 0, 2 * WIDTH, image.nbytes)
            content = header + fields + (4 * image).tobytes() + struct.pack("<f", 0.00025)
            send("Depth_0/image/data", "sensor_msgs/msg/Image", 2000 + 33_000_000 * index, content)


def test_a_bag_is_read_in_any_order_and_its_damage_is_explained(cli, tmp_path):
    write_bag(path := tmp_path / "take.bag")
    recording = Recording(path)
    assert np.allclose(recording.intrinsics, LENS) and np.allclose(np.diff(recording.times_s), 0.033)
    assert all(np.allclose(recording.frame(index).depth_m, FRAMES[index].depth_m) for index in (11, 0, 5))
    (tmp_path / "cut.bag").write_bytes(path.read_bytes()[:90_000])
    cli("track", tmp_path / "cut.bag", "--out", tmp_path / "out").fails_with("cut.bag", "rosbag reindex")
    (tmp_path / "x.db3").write_text("hello")
    cli("track", tmp_path / "x.db3", "--out", tmp_path / "out").fails_with("x.db3", "record it again")


def test_a_real_bag_reads_as_librealsense_itself_converts_it(public, tmp_path):
    import pyrealsense2

    pyrealsense2.context().convert_bag_to_db3(str(public / "realsense.bag"), str(tmp_path / "take.db3"))
    ours, theirs = Recording(public / "realsense.bag"), Recording(tmp_path / "take.db3")
    assert len(ours) == 2 and np.allclose(ours.intrinsics, theirs.intrinsics)
    assert all(a.time_s == b.time_s and np.allclose(a.depth_m, b.depth_m) for a, b in zip(ours, theirs, strict=True))
    assert 1 < np.median(ours.frame(0).depth_m) < 2
