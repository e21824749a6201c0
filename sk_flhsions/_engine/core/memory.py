"""Arrays and functions that compiled code reaches by their addresses.

That lets one kernel run any list of stages on any series' buffer. Compiled code checks
nothing, and whoever makes an address must keep its owner alive during the call.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from sk_flhsions._engine.core.jit import primitive
from sk_flhsions._engine.core.plain import memory as plain

# Where an array starts, and the length of its first axis.
SPAN = np.dtype([("address", "i8"), ("length", "i8")])

_WORD = ir.IntType(64)


def address_of(array: np.ndarray) -> int:
    """Return the address of an array's first element."""
    try:  # several times as fast, but only for an array that is writable and not empty
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return int(array.ctypes.data)


def _array(context: Any, builder: Any, kind: Any, span: Any, inner: list[Any]) -> Any:
    words = builder.bitcast(span, _WORD.as_pointer())
    address, length = (
        builder.load(builder.gep(words, [_WORD(i)], source_etype=_WORD), typ=_WORD)
        for i in range(2)
    )
    itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    strides = [_WORD(itemsize)]
    for size in reversed(inner):
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array,
        data=builder.inttoptr(address, array.data.type),
        shape=[length, *inner],
        strides=strides,
        itemsize=itemsize,
        meminfo=None,
    )
    return array._getvalue()


@primitive(plain.view)
def view(_: Any, span: Any, dtype: Any) -> Any:
    """Return the flat array at a ``SPAN``."""
    kind = types.Array(dtype.dtype, 1, "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _array(context, builder, kind, values[0], [])

    return kind(span, dtype), lower


@primitive(plain.table)
def table(_: Any, span: Any, dtype: Any, inner: Any) -> Any:
    """Return the array at a ``SPAN`` whose later axes have the sizes ``inner``."""
    kind = types.Array(dtype.dtype, 1 + len(inner), "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sizes = cgutils.unpack_tuple(builder, values[2])
        return _array(context, builder, kind, values[0], sizes)

    return kind(span, dtype, types.UniTuple(types.int64, len(inner))), lower


@primitive(plain.first)
def first(_: Any, span: Any, dtype: Any) -> Any:
    """Return the first record at a ``SPAN``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = builder.bitcast(values[0], _WORD.as_pointer())
        address = builder.load(word, typ=_WORD)
        return builder.inttoptr(address, context.get_value_type(dtype.dtype))

    return dtype.dtype(span, dtype), lower


@primitive(plain.invoke)
def invoke(_: Any, address: Any, record: Any) -> Any:
    """Call the C function at ``address`` with one record, passed by reference."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [values[1].type])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), [values[1]])
        return context.get_dummy_value()

    return types.none(types.int64, record), lower


@primitive(plain.lowest_bit)
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), lower
