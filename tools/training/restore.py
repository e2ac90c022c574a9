"""Reads an exported network back, so that training can go on from the shipped weights."""

from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import nn

from hmdmocap.core.transforms import Array
from tools.training.fit import Task

_FILTER_RMS = 0.08  # as a long run leaves it. Before a batch norm it only sets how fast a layer learns
_BATCHES = 20


def restore(net: nn.Module, exported: Path, task: Task) -> None:
    """What the file lacks stays as it is. The task's batches give the statistics for each batch norm."""
    graph = onnx.load(exported).graph
    constants, modules = _constants(graph), dict(net.named_modules())
    folded: dict[str, nn.BatchNorm2d] = {}
    with torch.no_grad():
        for node in graph.node:
            if node.op_type in ("Conv", "Gemm") and (name := _module_name(node.name)) in modules:
                weight, *bias = (torch.tensor(constants[each]) for each in node.input[1:])
                layer = modules[name]
                if bias and layer.bias is None:
                    norm = folded[name] = modules[f"{name.rpartition('.')[0]}.1"]
                    gains = weight.flatten(1).square().mean(1).sqrt().clamp(min=1e-6) / _FILTER_RMS
                    weight = weight / gains[:, None, None, None]
                    norm.weight.copy_(gains)
                    norm.bias.copy_(bias[0])
                elif bias:
                    layer.bias.copy_(bias[0])
                layer.weight.copy_(weight)
        for name, parameter in net.named_parameters(recurse=False):
            # The exporter renames a parameter that has an output's name.
            found = [each for key, each in constants.items() if key.partition(".")[0] == name]
            parameter.copy_(torch.tensor(found[0]) if found else parameter)
        _unfold(net, list(folded.values()), task)


def _constants(graph: onnx.GraphProto) -> dict[str, Array]:
    """With those in int8 as floats, under the names that the layers read."""
    constants = {each.name: numpy_helper.to_array(each) for each in graph.initializer}
    for node in graph.node:
        if node.op_type == "DequantizeLinear" and node.input[0] in constants:
            values, scale, zero = (constants[each].astype(np.float32) for each in node.input)
            constants[node.output[0]] = ((values.T - zero) * scale).T
    return constants


def _module_name(node_name: str) -> str:
    """`/up6/up6.1/first/first.0/Conv` is `up6.1.first.0`."""
    parts = node_name.split("/")[1:-1]
    return ".".join(
        part for part, inner in zip(parts, [*parts[1:], ""], strict=True) if not inner.startswith(f"{part}.")
    )


def _unfold(net: nn.Module, norms: list[nn.BatchNorm2d], task: Task) -> None:
    """Gives each batch norm the statistics of its input, and the scale and bias that leave its output as it is."""
    moments: dict[nn.Module, list[torch.Tensor]] = {norm: [] for norm in norms}

    def note(norm: nn.Module, arguments: tuple[torch.Tensor]) -> None:
        x = arguments[0].float()
        moments[norm].append(torch.stack([x.mean((0, 2, 3)), x.var((0, 2, 3))]))

    hooks = [norm.register_forward_pre_hook(note) for norm in norms]
    for _ in range(_BATCHES):
        task.loss(net.eval())
    for norm, hook in zip(norms, hooks, strict=True):
        hook.remove()
        norm.running_mean, norm.running_var = torch.stack(moments[norm]).mean(0)
        norm.bias += norm.weight * norm.running_mean
        norm.weight *= (norm.running_var + norm.eps).sqrt()
