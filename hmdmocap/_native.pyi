from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array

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
def cut_cube(
    depth_m: Array,
    camera: Intrinsics,
    T_camera_cube: Array,
    cell_m: float,
    half_depth_m: float,
    sensor: Intrinsics,
    T_sensor_camera: Array,
    out: Array,
) -> None: ...
def fit_body(joints: Array, error_m: Array, lengths_m: Array, head: Array, bones: Array) -> None: ...
def advance_body(
    joints: Array, bones: Array, earlier: Array, share: float, error_m: Array, T_new_world: Array
) -> None: ...
def unfilter_depth(rows: Array, metres_per_unit: float, out: Array) -> bool: ...
def score_silhouettes(
    points: Array, ends: Array, radii_m: Array, projections: Array, windows: Array, out: Array
) -> None: ...
