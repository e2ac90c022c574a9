"""Writes a trained network as the ONNX file that the tracker loads."""

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import nn

from hmdmocap.tracking import inputs
from tools.training.dataset import OVERVIEW_SHAPE


def export_joints(net: nn.Module, path: Path) -> None:
    example = {
        "cube": torch.zeros(1, inputs.CUBE_CELLS, inputs.CUBE_CELLS, dtype=torch.uint8),
        "facing_prior": torch.zeros(1, inputs.FACING_BINS),
    }
    _export(net, example, ["joints_m", "error_m", "seen", "presence", "facing_evidence"], {}, path)


def export_finder(net: nn.Module, path: Path) -> None:
    example = {"overview_m": torch.zeros(1, *OVERVIEW_SHAPE), "row_tangents": torch.zeros(1, OVERVIEW_SHAPE[0])}
    free_axes = {"overview_m": {1: "rows", 2: "columns"}, "row_tangents": {1: "rows"}}
    _export(net, example, ["votes"], free_axes, path)


def export_completion(net: nn.Module, example: dict[str, torch.Tensor], path: Path) -> None:
    _export(net, example, ["joints_m", "expected_m"], {}, path)


def _export(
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
    model = onnx.load_from_string(written.getvalue())
    _halve_weights(model.graph)
    onnx.save(model, path)


def _halve_weights(graph: onnx.GraphProto) -> None:
    """Stores large tensors as float16. The runtime widens them again as it loads the file."""
    for tensor in graph.initializer:
        values, name = numpy_helper.to_array(tensor), tensor.name
        if values.dtype == np.float32 and values.size > 2000:
            tensor.CopyFrom(numpy_helper.from_array(values.astype(np.float16), f"{name}.half"))
            graph.node.insert(0, helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT))
