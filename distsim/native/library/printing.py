"""`print` and f-strings. Compiled code hands each value to Python, which makes the text."""

from typing import Any

from numba import types
from numba.core import cgutils, errors
from numba.extending import box, intrinsic

from distsim.native.shapes import Shape
from distsim.native.values.records import EnumType, RecordType
from distsim.native.values.tables import DictType, SetType
from distsim.native.vectors import VEC, VecType
from distsim.native.wording import advice, describe
from distsim.vec import Vec


class Shown:
    """Prints as one of the user's objects, whose class cached code could not import."""

    def __init__(self, text: str, representation: str) -> None:
        self._text, self._representation = text, representation

    def __format__(self, spec: str) -> str:
        return format(self._text, spec)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return self._representation


def show_record(name: str, fields: tuple[str, ...], *values: Any) -> Shown:
    text = ", ".join(f"{field}={value!r}" for field, value in zip(fields, values, strict=True))
    return Shown(f"{name}({text})", f"{name}({text})")


def _show_set(entries: list[Any]) -> set[Any]:
    return {entry[0] for entry in entries}


def _show_dict(entries: list[Any]) -> dict[Any, Any]:
    return {entry[0]: entry[1] for entry in entries}


def _call(api: Any, function: Any, objects: list[Any]) -> Any:
    """Call a Python function, and let go of its arguments."""
    callee = api.unserialize(api.serialize_object(function))
    result = api.call_function_objargs(callee, objects)
    for item in (callee, *objects):
        api.decref(item)
    return result


def _box(kind: Any, value: Any, c: Any) -> Any:
    shown = {VecType: Vec, SetType: _show_set, DictType: _show_dict}.get(type(kind)) or kind.shown
    fields = cgutils.unpack_tuple(c.builder, value, len(kind.fields))
    return _call(c.pyapi, shown, list(map(c.box, kind.fields.values(), fields)))


for _kind in (VecType, RecordType, EnumType, SetType, DictType):
    box(_kind)(_box)


def require_printable(kind: Any, loc: Any = None) -> None:
    if (
        isinstance(kind, Shape)
        and kind != VEC
        and not isinstance(kind, RecordType | SetType | DictType)
    ):
        raise errors.TypingError(
            advice(f"{describe(kind)} cannot be printed; print its fields"), loc
        )
    is_tuple = isinstance(kind, types.BaseTuple)
    for part in (
        kind if is_tuple else filter(None, (getattr(kind, n, None) for n in ("dtype", "type")))
    ):
        require_printable(part, loc)


def _format(value: Any, conversion: int, spec: str) -> str:
    return format((str, repr, ascii)[conversion - 1](value) if conversion else value, spec)


@intrinsic
def formatted(typing: Any, value: Any, conversion: Any, spec: Any) -> Any:
    """One field of an f-string. The conversion is numbered as in bytecode."""
    require_printable(value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        api, environment = context.get_python_api(builder), context.get_env_manager(builder)
        gil, objects = api.gil_ensure(), []
        for kind, arg in zip(signature.args, args, strict=True):
            context.nrt.incref(builder, kind, arg)
            objects.append(api.from_native_value(kind, arg, environment))
        text = _call(api, _format, objects)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, text)):
            api.err_clear()
            api.gil_release(gil)
            context.call_conv.return_user_exc(builder, ValueError, ("a bad format",))
        result = api.to_native_value(types.unicode_type, text).value
        api.decref(text)
        api.gil_release(gil)
        return result

    return types.unicode_type(value, types.int64, types.unicode_type), generate
