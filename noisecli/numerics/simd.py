"""Arithmetic on eight doubles at once (SIMD), for loops too short for the compiler to vectorise.

A "pack" is eight doubles that a kernel treats as one value. LLVM, the compiler behind numba, maps
it to whatever vector registers the processor has. A "place" counts doubles from the start of a
contiguous array, so a complex array has two places for each entry. As everywhere in a kernel,
places are not checked against the array's size.

Each operation is a numba intrinsic, which only kernels can call. numba calls its definition with
the types of the arguments. That returns the signature, and a function that emits the LLVM code.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

WIDTH = 8
"""The number of doubles in a pack."""

_DOUBLE_BYTES = 8
_PACK_BYTES = WIDTH * _DOUBLE_BYTES
_LLVM_PACK = ir.VectorType(ir.DoubleType(), WIDTH)
_LLVM_INDEX = ir.IntType(32)
_LLVM_INDICES = ir.VectorType(_LLVM_INDEX, WIDTH)


class _PackType(types.Type):
    """The type that numba gives to a pack."""


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    """Tells numba that a pack is stored as one LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM_PACK)


_PACK = _PackType("pack")


def aligned(array: np.ndarray) -> np.ndarray:
    """Copy an array to an address at which its packs do not straddle cache lines."""
    buffer = np.empty(array.nbytes + _PACK_BYTES, np.uint8)
    bytes_to_skip = -buffer.ctypes.data % _PACK_BYTES
    aligned_bytes = buffer[bytes_to_skip : bytes_to_skip + array.nbytes]
    copy = aligned_bytes.view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def _operation(definition: Callable[..., Any]) -> Any:
    """Make an intrinsic. Its callers do not pass the definition's first argument."""
    return intrinsic(definition)


def _pack_address(context: Any, builder: Any, array_type: Any, array: Any, place: Any) -> Any:
    """Emit the code for a pointer to the pack that starts at a place in an array."""
    assert array_type.layout == "C" and array_type.dtype in (types.float64, types.complex128)
    data = context.make_array(array_type)(context, builder, array).data
    doubles = builder.bitcast(data, ir.DoubleType().as_pointer())
    first_double = builder.gep(doubles, [place])  # LLVM's name for pointer + offset.
    return builder.bitcast(first_double, _LLVM_PACK.as_pointer())


@_operation
def load(_typing_context: Any, array_type: Any, place_type: Any) -> Any:
    """`load(array, place)` is the pack of the eight doubles from that place on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, place = arguments
        address = _pack_address(context, builder, array_type, array, place)
        return builder.load(address, align=_DOUBLE_BYTES)

    return _PACK(array_type, types.intp), emit


@_operation
def store(_typing_context: Any, array_type: Any, place_type: Any, pack_type: Any) -> Any:
    """`store(array, place, pack)` overwrites the eight doubles from that place on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, place, pack = arguments
        address = _pack_address(context, builder, array_type, array, place)
        builder.store(pack, address, align=_DOUBLE_BYTES)

    return types.none(array_type, types.intp, _PACK), emit


@_operation
def prefetch(_typing_context: Any, array_type: Any, place_type: Any) -> Any:
    """`prefetch(array, place)` has the processor fetch that pack, while the kernel goes on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, place = arguments
        address = _pack_address(context, builder, array_type, array, place)
        byte = builder.bitcast(address, ir.IntType(8).as_pointer())
        function_type = ir.FunctionType(ir.VoidType(), [byte.type, *[_LLVM_INDEX] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", fnty=function_type)
        for_reading, to_nearest_cache, as_data = map(_LLVM_INDEX, (0, 3, 1))
        builder.call(function, [byte, for_reading, to_nearest_cache, as_data])

    return types.none(array_type, types.intp), emit


@_operation
def repeated(_typing_context: Any, number_type: Any) -> Any:
    """`repeated(number)` is the pack of eight copies of the number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (number,) = arguments
        number_first = builder.insert_element(_LLVM_PACK(None), number, _LLVM_INDEX(0))
        always_the_first = _LLVM_INDICES(None)  # None stands for all zeros.
        return builder.shuffle_vector(number_first, number_first, always_the_first)

    return _PACK(types.float64), emit


@_operation
def multiply_add(_typing_context: Any, a_type: Any, b_type: Any, c_type: Any) -> Any:
    """`multiply_add(a, b, c)` is a·b + c, entry by entry, for three packs."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(_LLVM_PACK, [_LLVM_PACK] * 3)
        name = f"llvm.fmuladd.v{WIDTH}f64"
        return builder.call(get_or_insert_function(builder.module, function_type, name), arguments)

    return _PACK(_PACK, _PACK, _PACK), emit


@_operation
def plus_i_times(_typing_context: Any, a_type: Any, b_type: Any) -> Any:
    """`plus_i_times(a, b)` is a + i·b, for packs that each hold four complex numbers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = arguments
        # i·(x + iy) = -y + ix: swap the two parts of each number, and negate the first.
        other_part = _LLVM_INDICES([place ^ 1 for place in range(WIDTH)])
        swapped = builder.shuffle_vector(b, b, other_part)
        signs = _LLVM_PACK([-1.0, 1.0] * (WIDTH // 2))
        return builder.fadd(a, builder.fmul(swapped, signs))

    return _PACK(_PACK, _PACK), emit


def _entry_by_entry(instruction: str) -> Any:
    """Make the operation on two packs that applies one of LLVM's arithmetic instructions."""

    def definition(_typing_context: Any, a_type: Any, b_type: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _PACK(_PACK, _PACK), emit

    return _operation(definition)


plus, minus, times, over = map(_entry_by_entry, ("fadd", "fsub", "fmul", "fdiv"))
