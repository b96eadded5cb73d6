"""A model's declared fields as compiled code holds them: in structs, and as arguments."""

from collections.abc import Collection, Mapping
from typing import Any

from distsim.engine.state.blob_list import close
from distsim.engine.state.records import Schema
from distsim.interface.fields import REQUIRED, Field, coerce
from distsim.native.functions import define
from distsim.native.shapes import StructType
from distsim.native.structs import numba_type
from distsim.native.values.forms import Form, form_of
from distsim.native.values.holders import fitted, handle_of, held_fields, open_word
from distsim.native.values.value_types import ValueTypes


class FieldTypes:
    """Of one model. `key` tells its types and functions from another's."""

    def __init__(self, key: str, values: ValueTypes, tags: Mapping[Form, int]) -> None:
        self.key, self._values, self._tags = key, values, tags

    def type_of(self, field: Field) -> Any:
        return self._values.type_of(_form(field)) if field.is_rich else numba_type(field.kind)

    def struct(self, name: str, schema: Schema, writable: Collection[str] = ()) -> StructType:
        """The type of a row of this schema."""
        fields = {name: self.type_of(field) for name, field in schema.fields.items()}
        offsets = dict(schema.offsets)
        for held, word in schema.handles.items():
            fields |= (pair := held_fields(held, fields[held]))
            offsets |= dict.fromkeys(pair, word)
        handles = [handle_of(held) for held in schema.rich if held in writable]
        return StructType(f"{name}#{self.key}", fields, offsets, (*writable, *handles))

    def value(self, field: Field, expression: str) -> str:
        """Source for a value as a field's type."""
        name = field.name
        return f"_fitted({expression}, _is_{name}, {name!r})" if field.is_rich else expression

    def store(self, struct: str, field: Field, expression: str) -> str:
        """Source that copies a value into a child or an envelope. It needs a `_cursor`."""
        if not field.is_rich:
            return f"{struct}.{field.name} = {expression}"
        word, tag = f"_open({self.value(field, expression)})", self._tags[_form(field)]
        return f"{struct}.{handle_of(field.name)} = _close(_cursor.blobs, {word}, {tag}, 0)"

    def define(self, lines: list[str], fields: Collection[Field], **names: Any) -> Any:
        """A function whose lines may come from `value` and `store`."""
        names |= {f"_is_{field.name}": self.type_of(field) for field in fields if field.is_rich}
        names |= {"_fitted": fitted, "_open": open_word, "_close": close}
        return define("\n    ".join(lines), self.key, **names)

    def with_fields(self, head: str, fields: list[Field], *body: str, **names: Any) -> Any:
        """A function with an argument for each field. Its other names must start with _."""
        required = [f.name for f in fields if f.default is REQUIRED and not f.is_rich]
        lines = [
            f"def {head.format(', '.join(field.name for field in fields))}:",
            *(f"if {name} is None: raise TypeError('{name} needs a value')" for name in required),
            *body,
        ]
        function = self.define(lines, fields, **names)
        function.__defaults__ = tuple(map(self._default, fields)) or None
        function.field_types = {f.name: self.type_of(f) if f.is_rich else None for f in fields}
        return function

    def _default(self, field: Field) -> Any:
        if not field.is_rich:
            return None if field.default is REQUIRED else coerce(field, field.default)
        is_collection = _form(field).is_collection and field.default is not REQUIRED
        return self._values.constant(field.default, _form(field) if is_collection else None)


def _form(field: Field) -> Form:
    form = form_of(field.kind)
    assert form, "RichFields has refused any other"
    return form


def subset(shape: StructType, *names: str) -> tuple[dict[str, Any], dict[str, int]]:
    return {n: shape.fields[n] for n in names}, {n: shape.offsets[n] for n in names}
