from collections.abc import Iterable, Sequence
from enum import Enum

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.humanoid import Humanoid
from hmdmocap.core.measurement import Measurement
from hmdmocap.core.records import Person
from hmdmocap.core.transforms import Array

_PosedDepth = tuple[Array, Intrinsics, Array]  # depth_m, its camera, and T_world_camera

# Images
def draw_mesh(
    depth_m: Array,
    source: Intrinsics,
    T_target_source: Array,
    max_edge_m: float,
    target: Intrinsics,
    out: Array,
    simd: bool = True,
) -> None: ...
def draw_points(depth_m: Array, source: Intrinsics, T_target_source: Array, target: Intrinsics, out: Array) -> None: ...
def draw_triangles(
    vertices_camera: Array, faces: Array, face_labels: Array, target: Intrinsics, out: Array, labels: Array
) -> None: ...
def extract_crop(
    depth_m: Array,
    camera: Intrinsics,
    T_camera_crop: Array,
    cell_m: float,
    half_depth_m: float,
    sensor: Intrinsics,
    T_sensor_camera: Array,
    out: Array,
    simd: bool = True,
) -> None: ...
def unfilter_depth(rows: Array, metres_per_unit: float, out: Array) -> bool: ...
def unpack_oni_depth(packed: Array, out: Array) -> bool: ...
def score_silhouettes(
    points: Array, ends: Array, radii_m: Array, projections: Array, windows: Array, out: Array
) -> None: ...

# Poses
def transform_few(T_a_b: Array, points_b: Array, /) -> Array | None: ...
def copy_if_exact(T: object, max_away_m: float, max_height_m: float, /) -> Array | None: ...
def pose_step(T_before: Array, T_after: Array, z_m: float, /) -> tuple[Array, float, float]: ...
def compose(T_a_b: Array, T_b_c: Array, /) -> Array: ...
def invert(T_a_b: Array, /) -> Array: ...
def interpolate(T_start: Array, T_end: Array, fraction: float, /) -> Array:
    """The pose `fraction` of the way along the shorter arc. A fraction outside 0 to 1 extrapolates."""

def pose_distance(T_first: Array, T_second: Array, /) -> tuple[float, float]:
    """In metres, and in radians."""

def quaternion_to_matrix(x: float, y: float, z: float, w: float, /) -> Array: ...
def matrix_to_quaternion(rotation: Array, /) -> Array:
    """The one of the two whose w is not negative."""

def to_rotation_vectors(rotations: Array, /) -> Array: ...
def from_rotation_vectors(turns_rad: Array, /) -> Array: ...
def straighten_rotations(matrices: Array, /) -> bool:
    """In place. False if one is further from a rotation than rounding explains."""

def row_pose(*tx_ty_tz_qx_qy_qz_qw: float) -> Array: ...
def orthonormality_error(T: Array, /) -> float: ...
def is_rigid(T: Array, /) -> bool:
    """Whether this 4x4 matrix is a rotation and a finite translation, to within rounding in a file."""

# Cameras
def level_rotation(forward: Array, up: Array, /) -> Array:
    """Camera axes with no pitch and no roll, facing the horizontal part of `forward`."""

def level_pose(T_world_sensor: Array, up: Array, /) -> Array:
    """The sensor's position and heading, without its pitch and roll."""

def level_tangents(sensor: Intrinsics, T_world_sensor: Array, up: Array, /) -> tuple[float, float, float, float]:
    """The left, top, right and bottom of the sensor's image, as seen from its level pose."""

def in_frustum(camera: Intrinsics, T_world_camera: Array, points_world: Array, /) -> Array: ...

# Devices
def copy_readings(depth_m: Array, max_m: float, out: Array, /) -> int: ...
def summarise_depth(depth_m: Array, /) -> tuple[int, bool, int, int]: ...

# Calibration
def find_floor(
    depth_m: Array, camera: Intrinsics, up_camera: Array, max_tilt_rad: float, other_level_m: float, /
) -> tuple[Array, float, Array, Array, float, list[float]] | None: ...

# Tracking
def extract_patches(crops: Array, out: Array, /) -> None: ...
def draw_priors(
    crops: Array, cell_m: float, half_depth_m: float, joints_crop: Array, error_m: Array, maps: Array, summaries: Array
) -> None: ...
def cluster_votes(votes_world: Array, areas_m2: Array, taken_world: list[Array], limit: int, /) -> Array: ...
def detect_motion(earlier: _PosedDepth, now: _PosedDepth, rotation_rad: float, /) -> MovingSurface: ...
def track_surface(
    earlier: _PosedDepth, earlier_world: Array, seen: Array, now: _PosedDepth, expected_world: Array, /
) -> tuple[Array, float]: ...

class MovingSurface:
    """Surfels that have moved."""

    area_m2: float

    def near(self, positions_world: Array, radius_m: float, /) -> MovingSurface: ...
    def far_from(self, positions_world: Array, radius_m: float, /) -> MovingSurface: ...

class PointFilter:
    """For each of several points."""

    positions: Array
    velocities: Array

    def __init__(self, positions: Array, error_m: Array, /) -> None: ...
    def predict(self, elapsed_s: float, /) -> Array: ...
    def update(self, measured: Array, error_m: Array, elapsed_s: float, /) -> None: ...

class OccludedLimbs:
    def fill_in(
        self, time_s: float, joints: Array, error_m: Array, seen: Array, velocities: Array, /
    ) -> tuple[Array, Array]: ...
    def enforce_lengths(self, joints: Array, /) -> Array: ...

class HeadingFilter:
    probabilities: Array

    def predict(self, T_world_crop: Array, elapsed_s: float, /) -> HeadingFilter: ...
    def update_from_headset(self, left_world: Array, /) -> None: ...
    def update_from_image(self, log_likelihood: Array, /) -> None: ...

# Alignment
def joint_moments(
    earlier: Array, earlier_error_m: Array, later: Array, error_m: Array, states: Array, fraction: float, out: Array, /
) -> None: ...

# Packets. Four arrays are a skeleton's joints, errors and states, and then its feet or its bones.
_Skeleton = tuple[Array, Array, Array, Array]

def unpack_seen(people: int, values: bytes, states: bytes, feet: bytes, /) -> tuple[Array, list[_Skeleton]]: ...
def unpack_worn(
    has_left: bool, has_right: bool, values: bytes, states: bytes, /
) -> tuple[Array, tuple[Array | None, Array | None], _Skeleton]: ...
def unpack_humanoid(values: bytes, steps: bytes, /) -> tuple[Array, Array, Array, Array, Array, Array]:
    """The lengths, the hips, the rotations of the body and of each hand's fingers, and the velocities."""

def pack_humanoid_steps(rotations: Array, velocities_world: Array, /) -> bytes: ...
def unpack_pose(values: bytes, /) -> Array: ...

# The humanoid. Five arrays are the fields of a `Skeleton`.
_Posed = tuple[Array, Array, Array, Array, Array]

def rest_offsets(lengths_m: Array, /) -> Array: ...
def humanoid_poses(humanoid: Humanoid, left_fingers: Array, right_fingers: Array, /) -> Array: ...
def humanoid_shows(humanoid: Humanoid, joints_world: Array, rotations_world: Array, /) -> bool: ...
def interpolate_humanoid(start: Humanoid, end: Humanoid, fraction: float, T_new_world: Array, /) -> _Posed:
    """A fraction above 1 extrapolates."""

def hand_of_controller(T_world_controller: Array, R_controller_hand: Array, /) -> tuple[Array, Array]: ...
def controller_of_hand(palm_world: Array, R_world_hand: Array, R_controller_hand: Array, /) -> Array: ...
def blend_hands(first: Measurement, second: Measurement, fraction: float, /) -> tuple[Array, Array, float, float]:
    """The position and the rotation, and how far apart the two are in metres and radians."""

def interpolate_fingers(start: Array, end: Array, fraction: float, /) -> Array: ...
def fit_hand(side: int, joints_world: Array, /) -> tuple[Array, Array, Array]:
    """The palm, the hand's rotation, and those of its fingers."""

def fit_joints(joints_world: Array, error_m: Array, lengths_m: Array, /) -> _Posed:
    """A joint moves the more, the larger its error."""

def measure_lengths(joints_world: Array, /) -> Array: ...
def fit_bones(joints_world: Array, rotations_world: Array, /) -> _Posed: ...

# Bodies
class Measurements:
    def add(self, measurements: Iterable[Measurement], /) -> None: ...
    def add_view(
        self, observer: int, person: Person, camera_theirs: Array, time_s: float, T_ours_theirs: Array, /
    ) -> None: ...

class FusionRule(Enum):
    AGREEMENT = 0
    BEST_VIEW = 1
    CONFIDENCE = 2

class Graph:
    def __init__(self, input_count: int, *constants_instructions_indices_weights: Array) -> None: ...
    def run(self, inputs: Sequence[float], /) -> list[float]: ...

class BodySolver:
    def __init__(self, model: Graph, rule: FusionRule, /) -> None: ...
    def is_due(self, time_s: float, /) -> bool:
        """Whether it would read views at this time, which it does about 30 times a second."""

    def solve(
        self, time_s: float, measurements: Measurements, floor_m: float, /
    ) -> tuple[_Posed, Array, Array, Array, tuple[bool, bool]]:
        """The skeleton, its joints' errors, states and velocities, and its feet's contacts."""

class Episode:
    """One person's measurements in evenly spaced frames. Each array has a row for each frame."""

    def __init__(self, frames: int, step_s: float, /) -> None: ...
    def add(self, frame: int, measurements: Measurements, time_s: float, /) -> None: ...
    def add_views(self, observer: int, /, *present_age_joints_error_states_feet_camera: Array) -> None: ...
    def add_device(
        self, joint: int, source: int, present: Array, positions: Array, rotations: Array, covariances: Array, /
    ) -> None: ...
    def play(
        self, model: Graph, rule: FusionRule, lengths_m: Array, floor_m: Array, backward: bool, /
    ) -> dict[str, Array]: ...

class PostureFitter:
    def fit(self, smoothed: object, time_s: float, own: Measurements, lengths_m: Array, /) -> tuple[_Posed, Array]:
        """The skeleton, and its joints' errors."""

class BoneLengthEstimator:
    lengths_m: Array

    def update(self, seen: Person, head_height_m: float, elapsed_s: float, /) -> None: ...

def plausibility(joints: Array, spans_m: Array, head_left: Array, /) -> Array: ...

# For training
STEP_RANGE_S: tuple[float, float]

def input_layout() -> dict[str, tuple[int, ...]]: ...
def estimate_layout() -> dict[str, tuple[int, ...]]: ...
def to_parts(joints: Array, to_toes: Array, /) -> Array: ...

class FusedEpisode:
    """Each array has a row for each frame."""

    def __init__(self, episode: Episode, rule: FusionRule, floor_m: Array, standing_m: float, /) -> None: ...
    def origins(self) -> Array: ...
    def lengths_m(self) -> Array: ...
    def joints(self) -> Array: ...
    def error_m(self) -> Array: ...

class EpisodeBatch:
    def __init__(self, size: int, /) -> None: ...
    def start(self, slot: int, episode: FusedEpisode, /) -> None: ...
    def next_inputs(self, estimates: Array, out: Array, /) -> None: ...
