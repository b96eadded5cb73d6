"""A model's declared fields as compiled code holds them: in structs, and as arguments."""

from typing import Any

from distsim.engine.state.records import Schema
from distsim.interface.fields import REQUIRED, Field, coerce
from distsim.native.shapes import StructType
from distsim.native.structs import numba_type
from distsim.native.translate import define


def struct_of(name: str, key: str, schema: Schema, writable: tuple[str, ...] = ()) -> StructType:
    """The type of a row of this schema. `key` tells one model's types from another's."""
    fields = {name: numba_type(field.kind) for name, field in schema.fields.items()}
    return StructType(f"{name}#{key}", fields, schema.offsets, writable)


def subset(shape: StructType, *names: str) -> tuple[dict[str, Any], dict[str, int]]:
    return {n: shape.fields[n] for n in names}, {n: shape.offsets[n] for n in names}


def with_fields(head: str, key: str, fields: list[Field], *body: str, **names: Any) -> Any:
    """A function with an argument for each field. Its other names must start with _."""
    required = [field.name for field in fields if field.default is REQUIRED]
    defaults = tuple(None if f.name in required else coerce(f, f.default) for f in fields)
    lines = [
        f"def {head.format(', '.join(field.name for field in fields))}:",
        *(f"if {name} is None: raise TypeError('{name} needs a value')" for name in required),
        *body,
    ]
    function = define("\n    ".join(lines), key, **names)
    function.__defaults__ = defaults or None
    return function
