"""Named tuples that kernels hand to each other by address.

numba passes a tuple field by field, and an array as seven numbers or more. A tuple of a dozen
arrays thus becomes a hundred arguments in every call, which the compiler is slow to digest.

A kernel can read the fields of such a tuple by name, and pass it on. It cannot unpack, make or
return one. References to the fields are not counted, so the kernel must be `in_place`.
"""

import hashlib
from typing import Any, TypeVar

from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

TupleClass = TypeVar("TupleClass", bound=type)


def by_reference(tuple_class: TupleClass) -> TupleClass:
    """Have kernels take this `NamedTuple` class by address."""

    @typeof_impl.register(tuple_class)
    def type_of(value: tuple[Any, ...], _context: Any) -> Reference:
        return Reference(types.BaseTuple.from_types(list(map(typeof, value)), tuple_class))

    return tuple_class


class Reference(types.Type):
    """numba's type for the address of a named tuple, whose own type is `contents`."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents
        super().__init__(f"reference to {contents}")

    @property
    def key(self) -> Any:
        return self.contents

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """The type's part in the names of compiled functions. In full it would fill pages."""
        return "reference_" + hashlib.sha256(self.name.encode()).hexdigest()[:12], ()


@register_model(Reference)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        layout = manager.lookup(reference.contents).get_value_type()
        super().__init__(manager, reference, layout.as_pointer())

    def from_argument(self, builder: Any, pointer: Any) -> Any:
        # Nothing writes to the tuple itself. Told so, LLVM reads an array's address once per loop.
        pointer.add_attribute("noalias")
        return pointer


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(reference.contents.fields, reference.contents, strict=True)).get(name)


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    place = reference.contents.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, place))


@unbox(Reference)
def _from_python(reference: Reference, python_tuple: Any, unboxing: Any) -> Any:
    """Put the fields on the stack of the call from Python."""
    assert not unboxing.context.enable_nrt, "only an in_place kernel may take a tuple by reference"
    fields = unboxing.unbox(reference.contents, python_tuple)
    pointer = cgutils.alloca_once_value(unboxing.builder, fields.value)
    return NativeValue(pointer, is_error=fields.is_error, cleanup=fields.cleanup)
