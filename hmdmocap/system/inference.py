"""Loading the trained networks."""

from pathlib import Path

import onnxruntime


def load_network(path: Path, any_size: bool = False) -> onnxruntime.InferenceSession:
    """Runs on the calling thread alone, which leaves the other cores and the GPU to the game."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    options.enable_mem_pattern = not any_size  # it would keep a plan for every image size
    onnxruntime.disable_telemetry_events()
    return onnxruntime.InferenceSession(path.read_bytes(), options, providers=["CPUExecutionProvider"])
