"""From an ONNX graph with fixed shapes to the instructions that native/body/graph.h runs.

Each tensor becomes an array of its numbers' registers. Reshaping, slicing and broadcasting then cost nothing in play.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array

Operation = IntEnum("Operation", "ADD SUB MUL DIV MAX MIN EXP SQRT TANH SIGMOID LINEAR", start=0)
_MAX_WEIGHT, _MAX_REGISTERS = 2047, 2**16
_ELEMENTWISE = ("Add", "Sub", "Mul", "Div", "Max", "Min", "Exp", "Sqrt", "Tanh", "Sigmoid")
_CONSTANTS = 1 << 20  # where they are numbered from, until it is known how many there are


def lower(graph: onnx.GraphProto) -> dict[str, Array]:
    """The arguments of `Graph`. The graph's constants must be folded, and it has one output."""
    return _Lowering(graph).arrays()


class _Lowering:
    def __init__(self, graph: onnx.GraphProto) -> None:
        self._known = {each.name: numpy_helper.to_array(each) for each in graph.initializer}
        self._registers: dict[str, Array] = {}
        self._instructions: list[tuple[int, int, int]] = []
        self._indices: list[Array] = []
        self._weights: list[Array] = []
        self._constants: list[float] = []
        self._used = 0
        for each in graph.input:
            self._registers[each.name] = self._new([side.dim_value for side in each.type.tensor_type.shape.dim])
        self._input_count = self._used
        for node in graph.node:
            options = {each.name: helper.get_attribute_value(each) for each in node.attribute}
            results = self._handler(node.op_type)(*node.input, **options)
            self._registers.update(zip(node.output, results if isinstance(results, list) else [results], strict=True))
        self._indices.append(self._registers[graph.output[0].name].ravel())

    def arrays(self) -> dict[str, Array]:
        indices = np.concatenate(self._indices)
        results = indices + len(self._constants) * (indices >= self._input_count)
        indices = np.where(indices >= _CONSTANTS, indices - _CONSTANTS + self._input_count, results)
        if indices.max() >= _MAX_REGISTERS:
            raise HmdmocapError(f"The model needs over {_MAX_REGISTERS} registers. Make it smaller.")
        return {
            "input_count": np.array(self._input_count),
            "constants": np.array(self._constants, np.float32),
            "instructions": np.array(self._instructions, np.int32),
            "indices": indices.astype(np.uint16),
            "weights": np.concatenate(self._weights).astype(np.int16),
        }

    def _handler(self, op_type: str) -> Callable[..., Any]:
        if op_type in _ELEMENTWISE:
            return partial(self._apply, Operation[op_type.upper()])
        if (handler := getattr(self, f"_on_{op_type.lower()}", None)) is None:
            raise HmdmocapError(f"The model uses the operator {op_type}, which play lacks. Add it to {__file__}.")
        return handler

    def _new(self, shape: Any) -> Array:
        first, self._used = self._used, self._used + int(np.prod(shape))
        return np.arange(first, self._used).reshape(shape)

    def _constant(self, values: Any) -> Array:
        first = _CONSTANTS + len(self._constants)
        self._constants += np.ravel(values).tolist()
        return first + np.arange(np.size(values)).reshape(np.shape(values))

    def _read(self, tensor: str | Array) -> Array:
        if isinstance(tensor, str) and tensor not in self._registers:
            self._registers[tensor] = self._constant(self._known[tensor])
        return self._registers[tensor] if isinstance(tensor, str) else tensor

    def _fold(self, operation: Operation, operands: Array) -> Array:
        """Along their last axis."""
        self._instructions.append((operation, operands.size // operands.shape[-1], operands.shape[-1]))
        self._indices.append(operands.ravel())
        return self._new(operands.shape[:-1])

    def _apply(self, operation: Operation, *operands: str | Array) -> Array:
        return self._fold(operation, np.stack(np.broadcast_arrays(*map(self._read, operands)), -1))

    def _reduce(self, operation: Operation, x: str | Array, axis: int) -> Array:
        return np.expand_dims(self._fold(operation, np.moveaxis(self._read(x), axis, -1)), axis)

    def _on_reshape(self, x: str, shape: str, allowzero: int = 0) -> Array:
        return self._read(x).reshape(self._known[shape])

    def _on_flatten(self, x: str, axis: int) -> Array:
        return self._read(x).reshape(int(np.prod(self._read(x).shape[:axis])), -1)

    def _on_concat(self, *parts: str, axis: int) -> Array:
        return np.concatenate([self._read(part) for part in parts], axis)

    def _on_split(self, x: str, sizes: str, axis: int) -> list[Array]:
        return np.split(self._read(x), np.cumsum(self._known[sizes])[:-1], axis)

    def _on_slice(self, x: str, starts: str, ends: str, axes: str, steps: str = "") -> Array:
        (start,), (end,), (axis,) = (self._known[each] for each in (starts, ends, axes))
        (step,) = self._known[steps] if steps else (1,)
        return self._read(x)[(slice(None),) * axis + (slice(start, end, step),)]

    def _on_pad(self, x: str, pads: str, value: str = "", mode: bytes = b"constant") -> Array:
        filler = self._read(value) if value else self._constant(0.0)
        return np.pad(self._read(x), self._known[pads].reshape(2, -1).T, constant_values=filler)

    def _on_relu(self, x: str) -> Array:
        return self._apply(Operation.MAX, x, self._constant(0.0))

    def _on_clip(self, x: str, low: str = "", high: str = "") -> Array:
        raised = self._apply(Operation.MAX, x, low) if low else self._read(x)
        return self._apply(Operation.MIN, raised, high) if high else raised

    def _on_reducesum(self, x: str, axes: str, keepdims: int, noop_with_empty_axes: int = 0) -> Array:
        sums = self._reduce(Operation.ADD, x, axis := self._known[axes].item())
        return sums if keepdims else sums.squeeze(axis)

    def _on_softmax(self, x: str, axis: int) -> Array:
        powers = self._apply(Operation.EXP, self._apply(Operation.SUB, x, self._reduce(Operation.MAX, x, axis)))
        return self._apply(Operation.DIV, powers, self._reduce(Operation.ADD, powers, axis))

    def _on_matmul(self, a: str, b: str) -> Array:
        products = self._apply(Operation.MUL, self._read(a)[..., None, :], self._read(b).mT[..., None, :, :])
        return self._fold(Operation.ADD, products)

    def _on_layernormalization(self, x: str, gain: str, bias: str, axis: int, epsilon: float, **_: Any) -> Array:
        def mean(values: str | Array) -> Array:
            count = self._constant(self._read(values).shape[axis])
            return self._apply(Operation.DIV, self._reduce(Operation.ADD, values, axis), count)

        centred = self._apply(Operation.SUB, x, mean(x))
        variance = self._apply(
            Operation.ADD, mean(self._apply(Operation.MUL, centred, centred)), self._constant(epsilon)
        )
        scale = self._apply(Operation.DIV, self._constant(1.0), self._apply(Operation.SQRT, variance))
        return self._apply(Operation.ADD, self._apply(Operation.MUL, centred, scale, gain), bias)

    def _on_gemm(self, x: str, weights: str, bias: str, **_: Any) -> Array:
        """As torch exports a linear layer, for one row. Each row of weights is rounded to steps of its own."""
        rows = self._known[weights]
        steps = abs(rows).max(axis=1).clip(1e-12) / _MAX_WEIGHT
        self._instructions.append((Operation.LINEAR, len(rows), rows.shape[1]))
        self._indices.append(self._read(x).ravel())
        self._weights.append(np.rint(rows / steps[:, None]).ravel())
        sums = self._new((1, len(rows)))
        return self._apply(Operation.ADD, self._apply(Operation.MUL, sums, self._constant(steps)), bias)
