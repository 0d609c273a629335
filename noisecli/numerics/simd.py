"""Eight doubles as one value in a kernel, for loops too short for the compiler to vectorise.

LLVM maps a pack to whatever vector registers the processor has. Places count doubles from the
start of a contiguous array, so a complex array has two for each entry. As everywhere in a kernel,
they are not checked. `noisecli.compiled` compiles kernels anew when this file changes.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _Pack(types.Type):
    pass


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_PACK = _Pack("pack")


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy whose packs do not straddle cache lines."""
    room = np.empty(array.nbytes + 8 * WIDTH, np.uint8)
    start = -room.ctypes.data % (8 * WIDTH)
    copy = room[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    assert kind.layout == "C" and kind.dtype in (types.float64, types.complex128)
    data = context.make_array(kind)(context, builder, array).data
    first = builder.gep(builder.bitcast(data, ir.DoubleType().as_pointer()), [place])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _load(_: Any, array: Any, place: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _PACK(array, types.intp), build


def _store(_: Any, array: Any, place: Any, pack: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.none(array, types.intp, _PACK), build


def _repeated(_: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES(None))

    return _PACK(types.float64), build


def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{WIDTH}f64"
        return builder.call(get_or_insert_function(builder.module, kind, name), values)

    return _PACK(_PACK, _PACK, _PACK), build


def _plus_i_times(_: Any, a: Any, b: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        swapped = builder.shuffle_vector(
            values[1], values[1], _INDICES([k ^ 1 for k in range(WIDTH)])
        )
        return builder.fadd(values[0], builder.fmul(swapped, _VECTOR([-1.0, 1.0] * (WIDTH // 2))))

    return _PACK(_PACK, _PACK), build


load: Any = intrinsic(_load)
"""load(array, place)"""
store: Any = intrinsic(_store)
"""store(array, place, pack)"""
repeated: Any = intrinsic(_repeated)
"""repeated(number)"""
multiply_add: Any = intrinsic(_multiply_add)
"""multiply_add(a, b, c) is a·b + c."""
plus_i_times: Any = intrinsic(_plus_i_times)
"""plus_i_times(a, b) is a + i·b, for packs of four complex numbers."""
