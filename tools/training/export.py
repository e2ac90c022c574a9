"""Writes a trained network as the ONNX file that the tracker loads."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnx
import torch
from onnxruntime import quantization
from torch import nn

from hmdmocap.core.transforms import Array
from hmdmocap.tracking import inputs
from tools.training.dataset import MARGIN_CELLS, OVERVIEW_SHAPE

_CALIBRATION_SAMPLES = 300


def export_joints(net: nn.Module, samples: Path, path: Path) -> None:
    """With its convolutions in int8, scaled to suit the cubes of the file `samples`."""
    example = {
        "cube": torch.zeros(1, inputs.CUBE_CELLS, inputs.CUBE_CELLS, dtype=torch.uint8),
        "facing_prior": torch.zeros(1, inputs.FACING_BINS),
    }
    _export_onnx(net, example, ["joints_m", "error_m", "seen", "presence", "facing_evidence", "feet"], {}, path)
    inner, prior = slice(MARGIN_CELLS, -MARGIN_CELLS), example["facing_prior"].numpy()
    cubes = np.load(samples)["cubes"][:_CALIBRATION_SAMPLES, None, inner, inner]
    _quantise(path, ({"cube": cube, "facing_prior": prior} for cube in cubes))


def export_finder(net: nn.Module, path: Path) -> None:
    example = {"overview_m": torch.zeros(1, *OVERVIEW_SHAPE), "row_tangents": torch.zeros(1, OVERVIEW_SHAPE[0])}
    free_axes = {"overview_m": {1: "rows", 2: "columns"}, "row_tangents": {1: "rows"}}
    _export_onnx(net, example, ["votes"], free_axes, path)


def _export_onnx(
    net: nn.Module,
    example: dict[str, torch.Tensor],
    outputs: list[str],
    free_axes: dict[str, dict[int, str]],
    path: Path,
) -> None:
    written = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            net.eval().to(memory_format=torch.contiguous_format),
            tuple(example.values()),
            written,
            input_names=list(example),
            output_names=outputs,
            dynamic_axes=free_axes,
            opset_version=17,
            dynamo=False,
        )
    path.write_bytes(written.getvalue())


def _quantise(path: Path, feeds: Iterator[dict[str, Array]]) -> None:
    class Reader(quantization.CalibrationDataReader):
        def get_next(self) -> dict[str, Array] | None:
            return next(feeds, None)

    model = onnx.shape_inference.infer_shapes(onnx.load(path))
    pictures = {each.name for each in model.graph.value_info if len(each.type.tensor_type.shape.dim) == 4}
    # The heat maps and what follows them stay in float: a soft arg-max would turn their steps into jitter.
    # So does the first layer, which with its five channels is quicker that way.
    chosen = [
        node.name
        for node in model.graph.node
        if (
            node.op_type in ("Conv", "Gemm", "Resize")
            or (node.op_type in ("Add", "Relu") and node.output[0] in pictures)
        )
        and not node.name.startswith(("/down24/down24.0/", "/heat", "/verdict", "/told", "/context"))
    ]
    # Weights of 7 bits cannot overflow on processors without VNNI.
    options = {"activation_type": quantization.QuantType.QUInt8, "per_channel": True, "reduce_range": True}
    ranges = {"CalibMovingAverage": True, "CalibMovingAverageConstant": 0.02}
    quantization.quantize_static(model, path, Reader(), nodes_to_quantize=chosen, extra_options=ranges, **options)
