"""A numba type for eight doubles that are computed together, one for each member.

Arithmetic on lanes is elementwise, a scalar operand is repeated, and each operation
is one LLVM vector instruction. So the hot loops are vector code on any processor,
without fast-math flags and without relying on the loop vectoriser. Lanes exist only
inside compiled code: ``load`` and ``store`` move them from and to a contiguous row.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from sk_flhsions._engine.core.jit import primitive
from sk_flhsions._engine.core.plain import lanes as plain

WIDTH = plain.WIDTH
ROW = ("f8", (WIDTH,))  # the dtype of a record field that holds lanes
SINGLE_ROW = ("f4", (WIDTH,))  # the same in half the room, for numbers without units
Lanes: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_STORED = {types.float64: _VECTOR, types.float32: ir.VectorType(ir.FloatType(), WIDTH)}
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_FUSE = ("contract",)  # allows fused multiply-add, and nothing else


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _repeat(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * WIDTH)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Return the arguments of a call as vectors, repeating the scalars."""
    vectors = []
    for value, kind in zip(values, signature.args, strict=True):
        if kind != _LANES:
            scalar = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_repeat(0.0), scalar, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, _INDICES([0] * WIDTH))
        vectors.append(value)
    return vectors


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature, values))

    return lower


def _overload(operation: Any, instruction: str) -> None:
    def result(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=_FUSE)

    type_callable(operation)(lambda context: result)
    for pair in [(_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)]:
        lower_builtin(operation, *pair)(_lowering(emit))


for _name in ("add", "sub", "mul", "truediv"):
    for _operation in (getattr(operator, _name), getattr(operator, "i" + _name)):
        _overload(_operation, "f" + _name.removeprefix("true"))


def _call(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    name = f"llvm.{name}.v{WIDTH}f64"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [vector])


def _address(context: Any, builder: Any, kind: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, row).data
    return builder.bitcast(data, _STORED[kind.dtype].as_pointer())


def _read(builder: Any, kind: Any, address: Any) -> Any:
    size = kind.dtype.bitwidth // 8
    return (
        builder.fpext(
            builder.load(address, align=size, typ=_STORED[kind.dtype]), _VECTOR
        )
        if size < 8
        else builder.load(address, align=size, typ=_VECTOR)
    )


def _write(context: Any, builder: Any, kind: Any, address: Any, vector: Any) -> Any:
    size = kind.dtype.bitwidth // 8
    if size < 8:
        vector = builder.fptrunc(vector, _STORED[kind.dtype])
    builder.store(vector, address, align=size)
    return context.get_dummy_value()


def _is_row(kind: Any) -> bool:
    return kind.dtype in _STORED and (kind.ndim, kind.layout) == (1, "C")


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine all lanes into a scalar, pairwise and in a fixed order."""
    distance = WIDTH // 2
    while distance:
        partners = _INDICES([lane ^ distance for lane in range(WIDTH)])
        vector = combine(vector, builder.shuffle_vector(vector, vector, partners))
        distance //= 2
    return builder.extract_element(vector, ir.IntType(32)(0))


def _exp(builder: Any, x: Any) -> Any:
    """Emit exp(x) = 2^k exp(r), with |r| <= ln(2) / 2 and a Taylor series in r."""

    def multiply_add(left: Any, right: Any, term: Any) -> Any:
        return builder.fadd(builder.fmul(left, right, flags=_FUSE), term, flags=_FUSE)

    x = _larger(builder, x, _repeat(-plain.MOST_EXPONENT))
    x = _smaller(builder, x, _repeat(plain.MOST_EXPONENT))
    # Adding 1.5 * 2^52 rounds to a whole number and leaves it in the low bits.
    rounder = _repeat(1.5 * 2**52 + 1023)
    shifted = multiply_add(x, _repeat(1 / math.log(2)), rounder)
    r = multiply_add(builder.fsub(shifted, rounder), _repeat(-math.log(2)), x)
    terms = [_repeat(1 / math.factorial(order)) for order in range(11)]
    while len(terms) > 1:  # Estrin's scheme, whose steps wait less on each other
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd = terms[-1:] * (len(terms) % 2)
        terms = [multiply_add(high, r, low) for low, high in pairs] + odd
        r = builder.fmul(r, r)
    power = builder.shl(builder.bitcast(shifted, _INTEGERS), _INTEGERS([52] * WIDTH))
    return builder.fmul(terms[0], builder.bitcast(power, _VECTOR))


@primitive(plain.load)
def load(_: Any, row: Any) -> Any:
    """Read the first ``WIDTH`` numbers of a contiguous row, of either precision."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _read(builder, row, _address(context, builder, row, values[0]))

    return (_LANES(row), lower) if _is_row(row) else None


@primitive(plain.store)
def store(_: Any, row: Any, value: Any) -> Any:
    """Write lanes, or a repeated scalar, to a contiguous row."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,) = _operands(context, builder, _LANES(value), values[1:])
        address = _address(context, builder, row, values[0])
        return _write(context, builder, row, address, vector)

    return (types.none(row, value), lower) if _is_row(row) else None


@primitive(plain.repeat)
def repeat(_: Any, value: Any) -> Any:
    """Put one scalar in every lane."""
    return _LANES(value), _lowering(lambda builder, vector: vector)


@primitive(plain.minimum)
def minimum(_: Any, left: Any, right: Any) -> Any:
    """Take the smaller value in each lane, and ``right`` where either is NaN."""
    return _LANES(left, right), _lowering(_smaller)


@primitive(plain.maximum)
def maximum(_: Any, left: Any, right: Any) -> Any:
    """Take the larger value in each lane, and ``right`` where either is NaN."""
    return _LANES(left, right), _lowering(_larger)


@primitive(plain.exceeds)
def exceeds(_: Any, left: Any, right: Any) -> Any:
    """Give 1 in the lanes where ``left > right``, and 0 in the others."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        above = builder.fcmp_ordered(">", left, right)
        return builder.select(above, _repeat(1.0), _repeat(0.0))

    return _LANES(left, right), _lowering(emit)


@primitive(plain.absolute)
def absolute(_: Any, value: Any) -> Any:
    """Drop each lane's sign."""
    return _LANES(value), _lowering(lambda builder, x: _call(builder, "fabs", x))


@primitive(plain.sqrt)
def sqrt(_: Any, value: Any) -> Any:
    """Take each lane's square root."""
    return _LANES(value), _lowering(lambda builder, x: _call(builder, "sqrt", x))


@primitive(plain.log)
def log(_: Any, value: Any) -> Any:
    """Take each lane's logarithm. This one works lane by lane, and so is slow."""
    return _LANES(value), _lowering(lambda builder, x: _call(builder, "log", x))


@primitive(plain.exp)
def exp(_: Any, value: Any) -> Any:
    """Exponentiate to a relative 1e-12, with the argument held within +-200.

    The result is therefore never zero, subnormal or infinite.
    """
    return _LANES(value), _lowering(_exp)


@primitive(plain.total)
def total(_: Any, value: Any) -> Any:
    """Add up the lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        return _fold(builder, vector, builder.fadd)

    return types.float64(value), _lowering(emit)


@primitive(plain.least)
def least(_: Any, value: Any) -> Any:
    """Find the smallest lane."""

    def emit(builder: Any, vector: Any) -> Any:
        return _fold(builder, vector, lambda a, b: _smaller(builder, a, b))

    return types.float64(value), _lowering(emit)


@primitive(plain.scratch)
def scratch(_: Any) -> Any:
    """Make 16 rows of zeros on the stack, for use inside the calling function.

    Rows picked by indices known at compile time end up in registers.
    """
    kind, count = types.Array(types.float64, 2, "C"), plain.SCRATCH_ROWS

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = cgutils.alloca_once(builder, ir.ArrayType(_VECTOR, count), zfill=True)
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array,
            data=builder.bitcast(rows, array.data.type),
            shape=[context.get_constant(types.intp, n) for n in (count, WIDTH)],
            strides=[context.get_constant(types.intp, n) for n in (8 * WIDTH, 8)],
            itemsize=8,
            meminfo=None,
        )
        return array._getvalue()

    return kind(), lower


def _row_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first = _address(context, builder, signature.args[0], values[0])
    stored = _STORED[signature.args[0].dtype]
    return builder.gep(first, [values[1]], inbounds=True, source_etype=stored)


def _is_table(kind: Any) -> bool:
    return kind.dtype in _STORED and (kind.ndim, kind.layout) == (2, "C")


@primitive(plain.get)
def get(_: Any, rows: Any, index: Any) -> Any:
    """Do ``load(rows[index])``, for rows of ``WIDTH`` and an index of 0 or more.

    The stride is then a constant, which matters in loops of unknown length.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _read(builder, rows, _row_address(context, builder, signature, values))

    return (_LANES(rows, types.intp), lower) if _is_table(rows) else None


@primitive(plain.put)
def put(_: Any, rows: Any, index: Any, value: Any) -> Any:
    """Do ``store(rows[index], value)``, on the terms of ``get``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,) = _operands(context, builder, _LANES(value), values[2:])
        address = _row_address(context, builder, signature, values)
        return _write(context, builder, rows, address, vector)

    return (types.none(rows, types.intp, value), lower) if _is_table(rows) else None


@primitive(plain.otherwise)
def otherwise(_: Any, value: Any, fallback: Any) -> Any:
    """Take ``value``, and ``fallback`` in the lanes where that is NaN."""

    def emit(builder: Any, value: Any, fallback: Any) -> Any:
        return builder.select(
            builder.fcmp_ordered("ord", value, value), value, fallback
        )

    return _LANES(value, fallback), _lowering(emit)


@primitive(plain.lane)
def lane(_: Any, value: Any, index: Any) -> Any:
    """Read one lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(value, types.int64), lower
