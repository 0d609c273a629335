"""Settings that are given once for all, or as a list with one for each."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

from pydantic import Field, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import core_schema

Item = TypeVar("Item")


class Once(list):
    """The single value of a setting that was not written as a list."""


class _OnceOrListed:
    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        def validate(raw: Any, as_list: core_schema.ValidatorFunctionWrapHandler) -> list:
            return as_list(raw) if isinstance(raw, list) else Once(as_list([raw]))

        return core_schema.no_info_wrap_validator_function(validate, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        listed = handler(schema)
        return {"anyOf": [listed, listed["items"]]}


Some = Annotated[list[Item], Field(min_length=1)]
OneOrEach = Annotated[Some[Item], _OnceOrListed()]


def spread(values: Sequence[Item], count: int, what: str, nodes: int = 1) -> list[Item]:
    """`count` values, from one for all, one for each, or one for each of a single node's."""
    if isinstance(values, Once) or len(values) in (count, count / nodes):
        return list(values) * (count // len(values))
    per_node = f", or {count // nodes} that every node repeats" if nodes > 1 else ""
    raise ValueError(f"expected {count} (one per {what}){per_node}; found {len(values)}")
