"""Writes a trained network as the ONNX file that the tracker loads."""

import copy
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from onnxruntime import quantization
from torch import nn

from hmdmocap.core.transforms import Array
from hmdmocap.system.inference import load_network
from hmdmocap.tracking import inputs
from tools.training.dataset import OVERVIEW_SHAPE, joint_feed
from tools.training.networks import PATCH_SCALE, PATCH_ZERO, READOUT_M, JointNet
from tools.training.priors import PriorSampler

_CALIBRATION_SAMPLES = 300


def export_joints(net: JointNet, samples: Path, path: Path) -> None:
    """With its convolutions in int8, scaled to suit the crops of the file `samples`."""
    stored = np.load(samples)
    sampler = PriorSampler(np.random.default_rng(0), *(stored[key] for key in ("joints", "seen", "visor", "viewpoint")))
    crops = stored["cubes"][:_CALIBRATION_SAMPLES]
    batch = joint_feed(crops, sampler.sample(np.arange(len(crops))))
    feeds = [{name: values[index, None] for name, values in batch.items()} for index in range(len(crops))]
    _write_joints(net, feeds, path)
    # Rounding the weights shifts every joint alike, by half a centimetre or so. That is measured, and taken off.
    rounded, net = load_network(path), copy.deepcopy(net)
    with torch.no_grad():
        exact_m = net(*map(torch.from_numpy, batch.values()))[0].numpy()
        shift_m = np.median([rounded.run(None, feed)[0][0] for feed in feeds] - exact_m, axis=0)
        net.readout_bias[:, :3] -= torch.from_numpy(shift_m) / READOUT_M
    _write_joints(net, feeds, path)


def _write_joints(net: JointNet, feeds: list[dict[str, Array]], path: Path) -> None:
    example = {name: torch.from_numpy(value) for name, value in feeds[0].items()}
    _export_onnx(net, example, ["joints_m", "error_m", "seen", "presence", "facing_evidence", "feet"], {}, path)
    model = onnx.load(path)
    # The patches are bytes already, so what turns them into floats and back is taken out.
    (cast,) = (node for node in model.graph.node if node.op_type == "Cast" and node.input[0] == "/Transpose_output_0")
    floats = next(node for node in model.graph.node if node.op_type == "Conv").input[0]
    # The heat maps and what follows them stay in float: a soft arg-max would turn their steps into jitter.
    _quantise(
        path,
        iter(feeds),
        ("/heat", "/verdict", "/told", "/context", "/prior/"),
        {floats: [{"scale": np.array(PATCH_SCALE, np.float32), "zero_point": np.array(PATCH_ZERO, np.uint8)}]},
    )
    _bypass(path, cast.input[0], f"{floats}_QuantizeLinear_Output")


def export_detector(net: nn.Module, samples: Path, path: Path) -> None:
    """Likewise, to suit the overviews of `samples`."""
    example = {"overview_m": torch.zeros(1, *OVERVIEW_SHAPE), "row_tangents": torch.zeros(1, OVERVIEW_SHAPE[0])}
    free_axes = {"overview_m": {1: "rows", 2: "columns"}, "row_tangents": {1: "rows"}}
    _export_onnx(net, example, ["votes"], free_axes, path)
    stored = np.load(samples)
    overviews_m, rows_px = stored["overviews"], np.arange(OVERVIEW_SHAPE[0]) - stored["overview_cy"][:, None]
    feeds = (
        {"overview_m": overview_m[None].astype("f"), "row_tangents": rows[None].astype("f") / inputs.OVERVIEW_FOCAL_PX}
        for overview_m, rows in zip(overviews_m[:_CALIBRATION_SAMPLES], rows_px, strict=False)
    )
    # With its five channels, the first layer is quicker in float. The last one's four differ too much in range.
    _quantise(path, feeds, ("/down4/down4.0/", "/up4/up4.1"), {})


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


def _quantise(path: Path, feeds: Iterator[dict[str, Array]], in_float: tuple[str, ...], fixed: dict[str, Any]) -> None:
    """`in_float` starts the names of the layers to leave alone. `fixed` gives some tensors their scales."""

    class Reader(quantization.CalibrationDataReader):
        def get_next(self) -> dict[str, Array] | None:
            return next(feeds, None)

    model = onnx.shape_inference.infer_shapes(onnx.load(path))
    images = {each.name for each in model.graph.value_info if len(each.type.tensor_type.shape.dim) == 4}
    chosen = [
        node.name
        for node in model.graph.node
        if (
            node.op_type in ("Conv", "Gemm", "Resize") or (node.op_type in ("Add", "Relu") and node.output[0] in images)
        )
        and not node.name.startswith(in_float)
    ]
    # Weights of 7 bits cannot overflow on processors without VNNI.
    options = {"activation_type": quantization.QuantType.QUInt8, "per_channel": True, "reduce_range": True}
    ranges = {"CalibMovingAverage": True, "CalibMovingAverageConstant": 0.02, "TensorQuantOverrides": fixed}
    quantization.quantize_static(model, path, Reader(), nodes_to_quantize=chosen, extra_options=ranges, **options)


def _bypass(path: Path, source: str, copy: str) -> None:
    """Whatever reads the tensor `copy` reads `source` instead."""
    model = onnx.shape_inference.infer_shapes(onnx.load(path))
    (reader,) = (node for node in model.graph.node if copy in node.input)
    reader.input[list(reader.input).index(copy)] = source
    ends = ([each.name for each in end] for end in (model.graph.input, model.graph.output))
    onnx.save(onnx.utils.Extractor(model).extract_model(*ends), path)
