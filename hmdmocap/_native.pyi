from collections.abc import Iterable, Sequence
from enum import Enum

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.evidence import Evidence
from hmdmocap.core.records import Body, Person, WearerPose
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
def invert(T_a_b: Array, /) -> Array: ...
def interpolate(T_start: Array, T_end: Array, fraction: float, /) -> Array:
    """The pose `fraction` of the way along the shorter arc. A fraction outside 0 to 1 extrapolates."""

def pose_distance(T_first: Array, T_second: Array, /) -> tuple[float, float]:
    """In metres, and in radians."""

def quaternion_to_matrix(x: float, y: float, z: float, w: float, /) -> Array: ...
def matrix_to_quaternion(rotation: Array, /) -> Array:
    """The one of the two whose w is not negative."""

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

# Tracking
def extract_patches(crops: Array, out: Array, /) -> None: ...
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
def unpack_pose(values: bytes, /) -> Array: ...

# Bodies
class SkeletonMeasurement:
    """An observer's view of a person, in our world and `age_s` later. `earlier` has the joints and their step."""

    joints_world: Array
    error_m: Array
    states: Array
    age_s: float

    def __init__(
        self,
        observer: str,
        person: Person,
        camera_world: Array,
        age_s: float,
        T_ours_theirs: Array,
        earlier: tuple[Array, float] | None = None,
        heads_ours: Sequence[Array] | None = None,
    ) -> None: ...
    def distance_if_seen_m(self, joint: int, T_world_device: Array, max_error_m: float, /) -> float | None: ...

class FusionRule(Enum):
    AGREEMENT = 0
    BEST_VIEW = 1
    CONFIDENCE = 2

class BodySolver:
    def __init__(self, weights: Array, rule: FusionRule, /) -> None: ...
    def is_due(self, time_s: float, /) -> bool: ...
    def solve(self, wearer: WearerPose, views: Sequence[SkeletonMeasurement], floor_m: float, /) -> _Skeleton: ...

class BoneLengthEstimator:
    lengths_m: Array

    def update(self, seen: Evidence, head_height_m: float, elapsed_s: float, /) -> None: ...

def best_view(views: Sequence[SkeletonMeasurement], /) -> SkeletonMeasurement: ...
def solve_ik(joints: Array, error_m: Array, lengths_m: Array, R_world_head: Array, /) -> tuple[Array, Array]:
    """The joints and the bones' rotations. A joint moves the more, the larger its error; the head stays."""

def extrapolate_body(
    latest: Body, earlier_joints: Array, fraction: float, T_new_world: Array, /
) -> tuple[Array, Array]: ...

# For training
STEP_RANGE_S: tuple[float, float]
ERROR_GROWTH_M_S: float
HEAD_COUPLING: list[float]

def extrapolation_fraction(age_s: float, step_s: float, /) -> float: ...
def plausibility(views: Array, spans_m: Array, heads_left: Array, /) -> Array: ...
def run_body_model(weights: Array, steps: Iterable[object], /) -> Array: ...
