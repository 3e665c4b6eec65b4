"""An ONNX graph that is written as arithmetic on tensors, whose first axis is the batch."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._errors import InputError

# The first with BitwiseXor, which tiles need, and the version of the file that goes with it.
OPSET, IR_VERSION = 18, 8

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Tensor:
    """An operand that is no tensor becomes a constant of this one's type."""

    graph: Graph
    name: str
    dtype: np.dtype[Any]

    def apply(
        self, kind: str, *operands: Any, gives: DTypeLike | None = None, **more: Any
    ) -> Tensor:
        """The result of an operator, whose attributes are `more`."""
        inputs = [self, *(self.graph.tensor(each, self.dtype) for each in operands)]
        return self.graph.node(kind, inputs, self.dtype if gives is None else gives, **more)

    def __add__(self, other: Any) -> Tensor:
        return self.apply("Add", other)

    def __sub__(self, other: Any) -> Tensor:
        return self.apply("Sub", other)

    def __mul__(self, other: Any) -> Tensor:
        return self.apply("Mul", other)

    def __truediv__(self, other: Any) -> Tensor:
        return self.apply("Div", other)

    def __mod__(self, other: Any) -> Tensor:
        return self.apply("Mod", other)

    def __matmul__(self, other: Any) -> Tensor:
        return self.apply("MatMul", other)

    def __and__(self, other: Any) -> Tensor:
        return self.apply("And", other)

    def __or__(self, other: Any) -> Tensor:
        return self.apply("Or", other)

    def __invert__(self) -> Tensor:
        return self.apply("Not")

    def __gt__(self, other: Any) -> Tensor:
        return self.apply("Greater", other, gives=bool)

    def __le__(self, other: Any) -> Tensor:
        return self.apply("LessOrEqual", other, gives=bool)

    def __abs__(self) -> Tensor:
        return self.apply("Abs")

    def equals(self, other: Any) -> Tensor:
        return self.apply("Equal", other, gives=bool)

    def cast(self, dtype: DTypeLike) -> Tensor:
        return self if self.dtype == dtype else self.apply("Cast", gives=dtype, to=np.dtype(dtype))

    def clip(self, low: Any, high: Any) -> Tensor:
        raised = self.where(self > low, low)
        return raised.where(raised <= high, high)

    def where(self, condition: Any, otherwise: Any) -> Tensor:
        """This where the condition holds."""
        inputs = [
            self.graph.tensor(condition, bool),
            self,
            self.graph.tensor(otherwise, self.dtype),
        ]
        return self.graph.node("Where", inputs, self.dtype)

    def shaped(self, *shape: int) -> Tensor:
        """The same rows, each in this shape."""
        return self.apply("Reshape", self.graph.tensor([0, *shape], np.int64))

    def columns(self, places: Any) -> Tensor:
        """These places along the second axis."""
        return self.apply("Gather", self.graph.tensor(places, np.int64), axis=1)

    def reduce(self, kind: str, *axes: int, keep: bool = False) -> Tensor:
        """The "Sum" or the "Max" along these axes."""
        return self.apply(f"Reduce{kind}", self.graph.tensor(axes, np.int64), keepdims=int(keep))

    def any(self) -> Tensor:
        """A column that says whether each row has a true flag."""
        return self.cast(np.float32).reduce("Sum", 1, keep=True) > 0

    def look_up(self, table: Any, dtype: DTypeLike) -> Tensor:
        """The table's row for each number in this column."""
        return self.graph.tensor(table, dtype).apply("Gather", self.shaped(), axis=0)

    def find(self, rising: Any) -> Tensor:
        """For each number of a column, the last place in `rising` that is at most it, or 0."""
        count = len(rising)
        if rising[-1] - rising[0] == count - 1:
            return (self - int(rising[0])).clip(0, count - 1)
        table, place = self.graph.tensor(rising, np.int64), self * 0
        for bit in reversed(range((count - 1).bit_length())):
            further = (place + 2**bit).clip(0, count - 1)
            place = further.where(table.apply("Gather", further) <= self, place)
        return place


def join(tensors: Sequence[Tensor]) -> Tensor:
    """Side by side, along the second axis."""
    return tensors[0].apply("Concat", *tensors[1:], axis=1) if len(tensors) > 1 else tensors[0]


class Graph:
    """Collects nodes, and the conditions that a row must meet to get an action."""

    def __init__(self) -> None:
        self._nodes: list[tuple[str, list[str], str, dict[str, Any]]] = []
        self._constants: dict[str, NDArray[Any]] = {}
        self._inputs: list[tuple[Tensor, Shape]] = []
        self._outputs: list[tuple[Tensor, Shape]] = []
        self._valid: Tensor | None = None

    def input(self, name: str, dtype: DTypeLike, shape: Shape) -> Tensor:
        """`shape` is that of one row."""
        self._inputs.append((Tensor(self, name, np.dtype(dtype)), shape))
        return self._inputs[-1][0]

    def output(self, name: str, value: Tensor, shape: Shape) -> None:
        self._nodes.append(("Identity", [value.shaped(*shape).name], name, {}))
        self._outputs.append((Tensor(self, name, value.dtype), shape))
        self._outputs.sort(key=lambda output: output[0].name)

    def tensor(self, value: Any, dtype: DTypeLike) -> Tensor:
        """A tensor as it is, and anything else as a constant of this type."""
        if isinstance(value, Tensor):
            return value
        name = f"constant_{len(self._constants)}"
        self._constants[name] = np.asarray(value, dtype)
        return Tensor(self, name, np.dtype(dtype))

    def node(self, kind: str, inputs: list[Tensor], gives: DTypeLike, **more: Any) -> Tensor:
        name = f"{kind}_{len(self._nodes)}"
        self._nodes.append((kind, [each.name for each in inputs], name, more))
        return Tensor(self, name, np.dtype(gives))

    def require(self, flags: Tensor) -> None:
        """A row gets an action only if all its flags are true."""
        met = ~(~flags).any()
        self._valid = met if self._valid is None else self._valid & met

    def if_valid(self, value: Tensor, otherwise: Any) -> Tensor:
        """`value` in the rows that meet all that has been required so far."""
        return value if self._valid is None else value.where(self._valid, otherwise)

    def depends(self, result: Tensor, source: Tensor) -> bool:
        return source.name in self._used([result])

    def _used(self, results: list[Tensor]) -> set[str]:
        used = {tensor.name for tensor in results}
        for _, inputs, name, _ in reversed(self._nodes):
            used.update(inputs if name in used else ())
        return used

    def serialise(self, metadata: dict[str, str]) -> bytes:
        """The model's file, less whatever the outputs do not depend on."""
        try:
            onnx = importlib.import_module("onnx")
        except ImportError:
            raise InputError("this format needs onnx: pip install 'opsdp[onnx]'") from None
        helper, used = onnx.helper, self._used([tensor for tensor, _ in self._outputs])
        type_of = helper.np_dtype_to_tensor_dtype
        nodes = [
            helper.make_node(
                *(kind, inputs, [name]), **({"to": type_of(more["to"])} if kind == "Cast" else more)
            )
            for kind, inputs, name, more in self._nodes
            if name in used
        ]
        ends = (
            [
                helper.make_tensor_value_info(tensor.name, type_of(tensor.dtype), ["batch", *shape])
                for tensor, shape in end
                if tensor.name in used
            ]
            for end in (self._inputs, self._outputs)
        )
        constants = [
            onnx.numpy_helper.from_array(array, name)
            for name, array in self._constants.items()
            if name in used
        ]
        model = helper.make_model(
            helper.make_graph(nodes, "policy", *ends, constants),
            producer_name="opsdp",
            ir_version=IR_VERSION,
            opset_imports=[helper.make_opsetid("", OPSET)],
        )
        helper.set_model_props(model, metadata)
        return bytes(model.SerializeToString())
