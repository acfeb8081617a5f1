"""Short rows of numbers that live in SIMD registers.

Numba does not vectorise loops this short, so such a row is a struct of LLVM vectors, which every
processor can run. Two of a type take `+`, `-` and `*`, the last also with a number on the left.
"""

import operator
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model


class Packed(types.Type):
    """The Numba type of a row whose vectors have these numbers of lanes."""

    def __init__(self, lanes: Sequence[int]) -> None:
        self.lanes = tuple(lanes)
        super().__init__(name=f"Packed{self.lanes}")

    def struct(self) -> Any:
        """Return the LLVM type."""
        return ir.LiteralStructType([ir.VectorType(ir.DoubleType(), n) for n in self.lanes])

    def parts(self, builder: Any, row: Any) -> list[Any]:
        """Emit the vectors of a row."""
        return [builder.extract_value(row, index) for index in range(len(self.lanes))]

    def joined(self, builder: Any, parts: Iterable[Any]) -> Any:
        """Emit the row of some vectors."""
        return cgutils.make_anonymous_struct(builder, list(parts), self.struct())

    def load(self, builder: Any, first: Any) -> Any:
        """Emit the row that starts at an address."""
        return self.joined(
            builder, (builder.load(at, align=8) for at in self._addresses(builder, first))
        )

    def store(self, builder: Any, first: Any, row: Any) -> None:
        """Emit the writing of a row from an address on."""
        for part, at in zip(self.parts(builder, row), self._addresses(builder, first), strict=True):
            builder.store(part, at, align=8)

    def splat(self, builder: Any, number: Any) -> Any:
        """Emit a row of equal numbers."""
        first = builder.insert_element(
            self.struct().elements[0](ir.Undefined), number, ir.IntType(32)(0)
        )
        return self.joined(builder, (shuffle(builder, first, first, [0] * n) for n in self.lanes))

    def _addresses(self, builder: Any, first: Any) -> list[Any]:
        return [
            builder.bitcast(builder.gep(first, [ir.IntType(64)(start)]), vector.as_pointer())
            for start, vector in zip(
                accumulate(self.lanes, initial=0), self.struct().elements, strict=False
            )
        ]


@register_model(Packed)
class _PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, packed: Packed) -> None:
        super().__init__(manager, packed, packed.struct())


def shuffle(builder: Any, left: Any, right: Any, lanes: Sequence[int]) -> Any:
    """Emit the vector of some lanes of two others, counted through both."""
    return builder.shuffle_vector(
        left, right, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
    )


def transposed(builder: Any, lines: Sequence[Any]) -> list[Any]:
    """Emit the transpose of a square of vectors, whose size is a power of two."""
    size, bit = len(lines), 1
    while bit < size:  # each round swaps one bit of the line's number with that of the lane
        low = [size + n - bit if n & bit else n for n in range(size)]
        lines = [
            shuffle(builder, lines[k & ~bit], lines[k | bit], [n + (k & bit) for n in low])
            for k in range(size)
        ]
        bit *= 2
    return list(lines)


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            first = args[0] if left == right else right.splat(builder, args[0])
            pairs = zip(right.parts(builder, first), right.parts(builder, args[1]), strict=True)
            combine = getattr(builder, instruction)
            return right.joined(builder, (combine(*pair, flags=("contract",)) for pair in pairs))

        return right(left, right), emit

    @overload(operation, jit_options={"forceinline": True})
    def on_rows(left, right):  # type: ignore[no-untyped-def]  # must match the lambda
        fits = isinstance(right, Packed) and left in (right, types.float64)
        return (lambda left, right: apply(left, right)) if fits else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
