"""Gives the forms of one model their Numba types, and its enums and records their twins."""

import collections
import dataclasses
import enum
import functools
from collections.abc import Callable
from typing import Any

from numba import types

from distsim.native.functions import define
from distsim.native.library.printing import Shown, show_record
from distsim.native.shapes import bundle, inlined_members, set_members
from distsim.native.structs import numba_type
from distsim.native.values.blobs import Constant
from distsim.native.values.forms import OPTIONAL, Form, form_of_value, to_blob
from distsim.native.values.holders import fitted
from distsim.native.values.records import EnumType, RecordType, given_or
from distsim.native.values.tables import DictType, SetType


class ValueTypes:
    """`members` gives the methods and properties of a class, for compiled code.

    A constant is left to Numba unless `is_ours` holds for its class.
    """

    def __init__(
        self, key: str, members: Callable[..., dict[str, Any]], is_ours: Callable[[type], bool]
    ) -> None:
        self._key, self._members, self._is_ours = key, members, is_ours
        self.classes: dict[type, Any] = {}

    def type_of(self, form: Form) -> Any:
        parts = [self.type_of(part) for part in form.parts]
        if issubclass(form.cls, enum.IntEnum):
            return types.IntEnumMember(form.cls, types.int64)
        if form.names:
            return self.classes.get(form.cls) or self._new_class(form, parts)
        if form.cls is list:
            return types.List(parts[0], reflected=True)
        if form.cls in (set, dict):
            return DictType(*parts) if form.cls is dict else SetType(parts[0], types.boolean)
        if form.cls is OPTIONAL:
            return types.Optional(parts[0])
        return types.Tuple(parts) if parts else numba_type(form.cls)

    def _new_class(self, form: Form, parts: list[Any]) -> Any:
        cls, label = form.cls, f"{form.cls.__name__}#{self._key}_{len(self.classes)}"
        kind: Any
        own: dict[str, Any]
        if form.is_enum:
            shown = [Shown(format(member), repr(member)) for member in cls]
            kind = EnumType(label, {"_place": types.int64}, shown.__getitem__, False)
            self.classes[cls], kind.is_text = kind, issubclass(cls, str)
            own = {name: self._lookup(form, name) for name in ("name", "value")}
        else:
            show = functools.partial(show_record, cls.__name__, form.names)
            kind = RecordType(
                label, dict(zip(form.names, parts, strict=True)), show, issubclass(cls, tuple)
            )
            self.classes[cls] = kind
            own = {"_replace": self._maker(form, "_self, ", "_given_or({0}, _self.{0})")}
            own["_replace"].__defaults__ = (...,) * len(parts)
        machinery = [name for name in vars(cls) if name[0] == name[-1] == "_"]
        machinery += [*vars(enum.Enum), "_fields", "_field_defaults", "_asdict", "_replace"]
        set_members(kind, self._members(cls, {*form.names, *machinery}) | inlined_members(own))
        return kind

    def _lookup(self, form: Form, attribute: str) -> property:
        table = tuple(self.constant(getattr(member, attribute)) for member in form.cls)
        if {type(item) for item in table} == {int, float}:
            table = tuple(map(float, table))
        source = f"def {attribute}(self): return table[self._place]"
        return property(define(source, str(self.classes[form.cls]), table=table))

    def _maker(self, form: Form, first: str = "", value: str = "{0}") -> Any:
        """A function that makes a record from an argument for each field."""
        kind = self.classes[form.cls]
        items = "".join(f"_fitted({value.format(n)}, _is_{n}, {n!r}), " for n in form.names)
        source = f"def make({first}{', '.join(form.names)}): return _bundle(_kind, ({items}))"
        names = {f"_is_{name}": field for name, field in kind.fields.items()}
        names |= {"_kind": kind, "_bundle": bundle, "_fitted": fitted, "_given_or": given_or}
        function = define(source, f"{kind}{bool(first)}", **names)
        function.field_types = kind.fields  # See `inference`.
        return function

    def constructor(self, form: Form) -> Any:
        """The function that stands for a record's class."""
        self.type_of(form)
        defaults = dict(getattr(form.cls, "_field_defaults", {}))
        for field in dataclasses.fields(form.cls) if dataclasses.is_dataclass(form.cls) else ():
            if field.default_factory is not dataclasses.MISSING:
                defaults[field.name] = field.default_factory()
            elif field.default is not dataclasses.MISSING:
                defaults[field.name] = field.default
        function = self._maker(form)
        # Only a keyword-only field can be required after an optional one.
        first = min(map(form.names.index, defaults), default=len(form.names))
        function.__defaults__ = tuple(
            self.constant(defaults.get(n, ...)) for n in form.names[first:]
        )
        return function

    def members_of(self, form: Form) -> Any:
        """What stands for an enum's class: a named tuple, for its attributes and its order."""
        members = collections.namedtuple(form.cls.__name__, form.names, rename=True)  # type: ignore[misc]
        members._is_enum = True  # type: ignore[attr-defined]  # See `syntax`.
        return members(*map(self.constant, form.cls))

    def constant(self, value: Any, form: Form | None = None) -> Any:
        """What compiled code uses for a value. One that has no form is left to Numba."""
        if type(value) is tuple:
            return tuple(map(self.constant, value))
        form = form or (form_of_value(value) if self._is_ours(type(value)) else None)
        if not form or not (form.is_collection or form.names) or isinstance(value, enum.IntEnum):
            return value
        try:
            return Constant(self.type_of(form), to_blob(form, value, exact=False))
        except TypeError:
            return value
