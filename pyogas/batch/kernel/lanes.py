"""A number type for numba with one float for each of several scenarios, which the processor works on at once.

Operators and a few of NumPy's functions act lane by lane, so a formula that is written for arrays compiles as it is.
Each operation is rounded once, as in NumPy: only `fused` may join a product and a sum.

Steps in time must wait for each other. For them the same code compiles with a single lane, from tables of one axis.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    register_model,
    type_callable,
)

from ...physics.potential import fused, horner
from .compilation import inlined

LANES = 16
type Lanes = Any
type Flags = Any

_intrinsic: Any = intrinsic  # Its functions are called without their first argument.
_LN_2, _ATANH = float(np.log(2)), tuple(2 / odd for odd in range(1, 22, 2))


class _Vector(types.Type):
    def __init__(self, is_flags: bool, width: int) -> None:
        super().__init__(f"{'Flags' if is_flags else 'Lanes'}{width}")
        self.is_flags, self.width = is_flags, width

    @property
    def in_llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.IntType(1) if self.is_flags else ir.DoubleType(), self.width)

    def unify(self, _: Any, other: types.Type) -> Any:
        """A variable may be a plain number in one branch."""
        return self if isinstance(other, types.Boolean if self.is_flags else types.Number) else None


_LANES, _FLAGS = _Vector(False, LANES), _Vector(True, LANES)
_SCALAR = types.Number, types.Boolean


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.in_llvm)


@lower_cast(types.Number, _Vector)
@lower_cast(types.Boolean, _Vector)
def _widened(context: Any, builder: Any, source: types.Type, target: _Vector, value: Any) -> Any:
    if isinstance(source, _Vector):
        return value if source == target else builder.uitofp(value, target.in_llvm)
    vector, scalar = target.in_llvm, types.boolean if target.is_flags else types.float64
    first = builder.insert_element(vector(None), context.cast(builder, value, source, scalar), cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, target.width)(None))


def _as_wide_as(kind: types.Type, given: Any) -> types.Type:
    width = next(each.width for each in given if isinstance(each, _Vector))
    return _Vector(kind.is_flags, width) if isinstance(kind, _Vector) else kind


def _define(function: Callable, result: types.Type, kinds: list[_Vector], emit: Callable) -> None:
    """Let `function` take vectors, or vectors and plain numbers. `emit` gets a builder and vectors of these kinds."""

    def typed(*given: types.Type) -> Any:
        fits = all(isinstance(kind, (_Vector, *_SCALAR)) for kind in given)
        return _as_wide_as(result, given) if fits and any(isinstance(kind, _Vector) for kind in given) else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        triples = zip(signature.args, [_as_wide_as(kind, signature.args) for kind in kinds], values, strict=True)
        return emit(builder, *(_widened(context, builder, *triple) for triple in triples))

    typers = lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c)
    type_callable(function)(lambda _: typers[len(kinds) - 1])
    for first in range(len(kinds)):
        for scalars in np.ndindex(*[2] * first):
            before = (_SCALAR[index] for index in scalars)
            lower_builtin(function, *before, _Vector, *[types.Any] * (len(kinds) - first - 1))(lowered)


def _llvm(name: str) -> Callable:
    def call(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        signature = ir.FunctionType(vector, [vector] * len(values))
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{vector.count}f64"), values
        )

    return call


for _name, _method in {
    "add": "fadd",
    "sub": "fsub",
    "mul": "fmul",
    "truediv": "fdiv",
    "and": "and_",
    "or": "or_",
}.items():
    _kind = _LANES if _method.startswith("f") else _FLAGS
    for _function in (getattr(operator, f"__{_name}__"), getattr(operator, f"__i{_name}__")):
        _define(_function, _kind, [_kind] * 2, getattr(ir.IRBuilder, _method))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _FLAGS, [_LANES] * 2, lambda to, a, b, sign=_sign: to.fcmp_ordered(sign, a, b))
for _function, _name, _count in (
    (abs, "fabs", 1),
    (np.sqrt, "sqrt", 1),
    (np.copysign, "copysign", 2),
    (operator.pow, "pow", 2),
    (fused, "fmuladd", 3),
):
    _define(_function, _LANES, [_LANES] * _count, _llvm(_name))
# Unlike NumPy's, these two pass on a NaN only from their first argument.
_define(np.minimum, _LANES, [_LANES] * 2, lambda to, a, b: to.select(to.fcmp_ordered("<", b, a), b, a))
_define(np.maximum, _LANES, [_LANES] * 2, lambda to, a, b: to.select(to.fcmp_ordered(">", b, a), b, a))
_define(np.where, _LANES, [_FLAGS, _LANES, _LANES], ir.IRBuilder.select)
_define(operator.neg, _LANES, [_LANES], ir.IRBuilder.fneg)
_define(operator.invert, _FLAGS, [_FLAGS], lambda to, a: to.xor(a, a.type([1] * a.type.count)))
_define(np.any, types.boolean, [_FLAGS], lambda to, a: cgutils.is_not_null(to, to.bitcast(a, ir.IntType(a.type.count))))


def empty_table(rows: int, columns: int = LANES) -> np.ndarray:
    """It begins with a line of the processor's cache, since a load across two lines takes twice as long."""
    cells = np.empty(rows * columns + 8)
    return cells[-cells.ctypes.data // 8 % 8 :][: rows * columns].reshape(rows, columns)


def _cells(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The address of a table's lanes, in a row and from a column on. A table of just LANES columns serves for all."""
    kind, table = signature.args[0], context.make_array(signature.args[0])(context, builder, values[0])
    row, start = (context.cast(builder, values[k], signature.args[k], types.intp) for k in (1, 2))
    place = [row]
    if kind.ndim == 2:
        is_wide = builder.icmp_signed(">", builder.extract_value(table.shape, 1), cgutils.intp_t(LANES))
        place.append(builder.select(is_wide, start, cgutils.intp_t(0)))
    cell = cgutils.get_item_pointer(context, builder, kind, table, place)
    return builder.bitcast(cell, _lanes_of(kind).in_llvm.as_pointer())


def _lanes_of(table: types.Array) -> _Vector:
    return _Vector(False, LANES if table.ndim == 2 else 1)


def _is_table(kind: types.Type) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.layout) == (types.float64, "C") and kind.ndim <= 2


@_intrinsic
def load(_: Any, table: Any, row: Any, start: Any) -> Any:
    """Neither this nor `store` checks its indices."""

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_cells(context, builder, signature, values), align=8)

    return (_lanes_of(table)(table, row, start), lowered) if _is_table(table) else None


@_intrinsic
def store(_: Any, table: Any, row: Any, start: Any, value: Any) -> Any:
    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _widened(context, builder, value, _lanes_of(table), values[3])
        builder.store(lanes, _cells(context, builder, signature, values), align=8)

    return (types.none(table, row, start, value), lowered) if _is_table(table) else None


@_intrinsic
def _binary(_: Any, x: Any) -> Any:
    """The mantissa between √½ and √2, and the exponent, of a positive number."""

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = ir.VectorType(ir.IntType(64), x.width)
        bits, lowest = builder.bitcast(values[0], whole), whole(int(np.sqrt(0.5).view(np.int64)))
        exponent = builder.ashr(builder.sub(bits, lowest), whole(52))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, whole(52))), x.in_llvm)
        short = builder.trunc(exponent, ir.VectorType(cgutils.int32_t, x.width))
        return context.make_tuple(builder, signature.return_type, [mantissa, builder.sitofp(short, x.in_llvm)])

    return types.UniTuple(x, 2)(x), lowered


@inlined
def at(table: np.ndarray, row: int) -> Lanes:
    return load(table, row, 0)


@inlined
def put(table: np.ndarray, row: int, value: Lanes) -> None:
    store(table, row, 0, value)


@inlined
def add(table: np.ndarray, row: int, value: Lanes) -> None:
    store(table, row, 0, load(table, row, 0) + value)


@inlined
def clear(table: np.ndarray) -> None:
    for row in range(len(table)):
        store(table, row, 0, 0.0)


@overload(horner, jit_options={"forceinline": True})
def _horner(coefficients: Any, x: Any) -> Callable:
    def evaluate(coefficients: Any, x: Any) -> Lanes:
        value = coefficients[-1]
        for power in range(len(coefficients) - 2, -1, -1):
            value = fused(value, x, coefficients[power])
        return value

    return evaluate


@inlined
def log(x: Lanes) -> Lanes:
    """Of a positive number, within 4 units in the last place. It is the series of 2·atanh((m − 1)/(m + 1))."""
    mantissa, exponent = _binary(x)
    t = (mantissa - 1) / (mantissa + 1)
    return fused(exponent, _LN_2, t * horner(_ATANH, t * t))
