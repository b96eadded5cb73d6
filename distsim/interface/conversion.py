"""Makes the value that an annotation describes out of text, TOML, JSON or a table's cell."""

import ast
import collections
import contextlib
import enum
import functools
import inspect
import json
import math
import numbers
import operator
import re
import types
import warnings
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from fractions import Fraction
from pathlib import PurePath
from typing import Any, Literal, get_args, get_origin

import numpy as np

from distsim.interface.annotations import (
    LISTS,
    describe,
    entry_kinds,
    is_a,
    is_collection,
    item_kinds,
    member_kinds,
    options_of,
)
from distsim.vec import Vec

JSON_MARK = {b"distsim": b"json"}  # The metadata of an Arrow column of JSON text.
_WORDS = {"none": None, "true": True, "false": False}
_WORDS_IN_BRACKETS = _WORDS | {"null": None, "inf": math.inf}
_MOST_DIGITS = 4000  # Python prints no longer int, and 1e999999999 would take minutes to build.
_FAILURES = (ValueError, TypeError, ArithmeticError, LookupError, RecursionError)
_GAP = float("nan")  # What pandas makes of a None in a list of numbers.


def convert(kind: Any, value: Any, doubts: list[Any] | None = None) -> Any:
    """The value as `kind`. Raises ValueError with what was expected.

    Nothing holds a field to its annotation, so a table's reader passes `doubts`. A part that
    contradicts the annotation, or whose type it leaves open, is then kept and added to that list.
    """
    if type(value) is kind and kind in (bool, int, float, str):
        return value
    value = value.item() if isinstance(value, np.generic) else value
    options = options_of(kind)
    if value is _GAP and types.NoneType in options:
        return None
    doubtful = []
    for option in sorted(options, key=lambda option: _distance(option, value)):
        found: list[Any] | None = None if doubts is None else []
        with contextlib.suppress(*_FAILURES):
            converted = _to(option, value, found)
            if not found:
                return converted
            doubtful.append(converted)
    if doubts is None or not (doubtful or _may_stay(options, value)):
        raise ValueError(describe(kind))
    doubts.append(value)
    return doubtful[0] if doubtful else _as_lists(value)


def _distance(kind: Any, value: Any) -> int:
    """Orders a union's members: an enum that the text names, the value's own type, the rest."""
    if is_a(kind, enum.Enum) and isinstance(value, str):
        return 0 if value in kind.__members__ else 2
    return 1 if (get_origin(kind) or kind) is type(value) else 3 if kind is Any else 2


def _may_stay(options: tuple[Any, ...], value: Any) -> bool:
    """A number may stand in for a list, say, but nothing for an enum or a user's own class."""
    classes = [get_origin(option) or option for option in options]
    return value is None or all(
        cls is Literal or cls is Vec or cls.__module__ == "builtins" for cls in classes
    )


def _to(kind: Any, value: Any, doubts: list[Any] | None) -> Any:
    cls = get_origin(kind) or kind
    if kind is Any:
        if doubts is not None and isinstance(value, list | dict | np.ndarray):
            doubts.append(value)
        return _as_lists(value)
    if cls is Literal:
        return _choice(get_args(kind), value)
    if is_a(cls, enum.Enum):
        return enum_member(cls, value)
    if isinstance(value, str):
        if issubclass(cls, str | PurePath | Decimal | Fraction | complex):
            return _spelled(cls, value)
        text, value = value, whole_number(value) if cls is int else read_literal(value, True)
        if isinstance(value, str):
            return _to(kind, value, doubts) if len(value) < len(text) else _require(False)
    if (members := member_kinds(cls)) is not None:
        return _record(cls, members, value, doubts)
    if is_a(cls, Mapping):
        return _mapping(kind, cls, value, doubts)
    if is_collection(cls):
        return _collection(kind, cls, value, doubts)
    return _single(cls, value)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError


def _as_lists(value: Any) -> Any:
    """The value with lists where pandas has put arrays."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if type(value) is dict:
        return {key: _as_lists(item) for key, item in value.items()}
    return [_as_lists(item) for item in value] if type(value) is list else value


def _single(cls: Any, value: Any) -> Any:
    is_number = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
    if is_number and issubclass(cls, int | np.integer) and cls is not bool:
        _require(value % 1 == 0)
        return cls(value)
    if is_number and issubclass(cls, float | np.floating | Decimal | Fraction | complex):
        # As in Python, an int will do for a float, and so keeps its digits.
        is_kept = cls is float and isinstance(value, int)
        return value if is_kept else cls(str(value) if cls in (Decimal, Fraction) else value)
    _require(isinstance(value, bool if cls is np.bool_ else cls))
    return value


def _spelled(cls: Any, text: str) -> Any:
    """A value that is written as text, or as its repr, such as `Fraction(1, 3)`."""
    if issubclass(cls, str):
        return cls(text)
    _require(issubclass(cls, PurePath) or not re.search(r"[eE][-+]?[\d_]{5}", text))
    if call := re.fullmatch(r'"?(?:\w*Path|Decimal|Fraction)\((.+)\)"?', text):
        return cls(*read_literal(f"[{call[1]}]"))
    return cls(text.strip('"'))


def _choice(choices: tuple[Any, ...], value: Any) -> Any:
    for choice in sorted(choices, key=lambda choice: type(choice) is not type(value)):
        with contextlib.suppress(ValueError):
            if convert(type(choice), value) == choice:
                return choice
    _require(isinstance(value, str) and read_literal(value) != value)  # It may be in quotes.
    return _choice(choices, read_literal(value))


def enum_member(cls: Any, value: Any) -> Any:
    """The member with this name or value. Raises ValueError if there is none."""
    if not isinstance(value, str) or isinstance(value, cls):
        return cls(value)
    by_value = {m.value: m for m in cls if isinstance(m.value, str)}
    # A member that is itself text is stored as its value, which may be another's name.
    known = {**cls.__members__, **by_value} if is_a(cls, str) else {**by_value, **cls.__members__}
    if value in known:
        return known[value]
    text = value.strip()
    if stored := re.fullmatch(r"<\w+(?:\.(.+?))?: (.*)>", text, re.DOTALL):  # Its repr.
        return enum_member(cls, stored[1] or stored[2])
    word = text.removeprefix(f"{cls.__name__}.").casefold()
    alike = {member for name, member in known.items() if name.casefold() == word}
    if len(alike) == 1:
        return alike.pop()
    if text.removeprefix(f"{cls.__name__}.") in cls.__members__:
        return cls[text.removeprefix(f"{cls.__name__}.")]
    if issubclass(cls, enum.Flag) and "|" in text:
        return functools.reduce(operator.or_, (enum_member(cls, p) for p in text.split("|")))
    literal = read_literal(text)
    return cls(literal) if literal == value else enum_member(cls, literal)


def _record(cls: Any, members: dict[str, Any], value: Any, doubts: list[Any] | None) -> Any:
    if not is_a(cls, dict) and isinstance(value, cls):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        _require(len(value) <= len(members))
        value = dict(value if is_a(cls, dict) else zip(members, _items(value), strict=False))
    _require(isinstance(value, Mapping))
    given = {name: convert(members[name], item, doubts) for name, item in value.items()}
    if doubts is None or is_a(cls, (tuple, dict)):
        return cls(**given)
    arguments = given.keys() & inspect.signature(cls).parameters.keys()
    record = cls(**{name: given[name] for name in arguments})
    if len(given) == len(members):  # Stored whole, so `__post_init__` has had its say already.
        for name, item in given.items():
            object.__setattr__(record, name, item)
    return record


def _mapping(kind: Any, cls: Any, value: Any, doubts: list[Any] | None) -> Any:
    _require(isinstance(value, Mapping | list | np.ndarray))
    pairs = value.items() if isinstance(value, Mapping) else map(_items, value)
    key_kind, item_kind = entry_kinds(kind)
    entries = {
        _hashable(convert(key_kind, key, doubts)): convert(item_kind, item, doubts)
        for key, item in pairs
    }
    _require(len(entries) == len(value))
    if doubts is not None and key_kind is Any:  # JSON writes every key as text.
        doubts += [key for key in entries if isinstance(key, str) and key.isdigit()]
    if cls is collections.defaultdict:
        factory = get_origin(item_kind) or item_kind
        return cls(factory if factory in (int, float, str, list, set, dict) else None, entries)
    return entries if inspect.isabstract(cls) else cls(entries)


def _collection(kind: Any, cls: Any, value: Any, doubts: list[Any] | None) -> Any:
    if cls is np.ndarray:
        return _array(kind, value, may_be_text=doubts is not None)
    given = _items(value)
    items = [
        convert(item_kind, item, doubts)
        for item_kind, item in zip(item_kinds(kind, len(given)), given, strict=True)
    ]
    if issubclass(cls, Set):
        return (set if inspect.isabstract(cls) else cls)(map(_hashable, items))
    if inspect.isabstract(cls):
        return tuple(items) if isinstance(value, tuple) else items
    return Vec(*items) if cls is Vec else cls(items)


def _items(value: Any) -> list[Any]:
    _require(isinstance(value, LISTS))
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.ndim == 1:
        return [_GAP if math.isnan(item) else item for item in value.tolist()]
    return list(value)


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _array(kind: Any, value: Any, may_be_text: bool) -> Any:
    def rows(part: Any) -> Any:
        if isinstance(part, np.ndarray) and part.dtype != object:
            return part
        if isinstance(part, LISTS):
            return [rows(item) for item in part]
        return float(part) if part in ("inf", "-inf", "nan") else part

    array = np.array(rows(value))
    _require(array.dtype.kind in "biufc" or (may_be_text and array.dtype != object))
    (scalar,) = get_args((Any, Any, *get_args(kind))[-1]) or (None,)  # As in NDArray[np.int8].
    if scalar not in np.sctypeDict.values():
        return array
    typed = np.array(array.tolist(), scalar)
    _require(typed.dtype.kind not in "biu" or bool((typed == array).all()))
    return typed


def whole_number(text: str) -> Any:
    """The int that `12`, `12.0` or `1.2e1` spells, with every digit; else as `read_literal`."""
    with contextlib.suppress(ArithmeticError, ValueError):
        number = Decimal(text)
        if number.adjusted() < _MOST_DIGITS:
            return int(number) if number == number.to_integral_value() else text
    return read_literal(text)


def read_literal(text: str, bare_words: bool = False) -> Any:
    """A number, `true`, `false`, `none`, JSON or a Python literal. Anything else stays text."""
    stripped = text.strip()
    if stripped.lower() in _WORDS:
        return _WORDS[stripped.lower()]
    structured = stripped.startswith(("[", "{", '"')) or (bare_words and stripped == "null")
    python = functools.partial(_python, bare_words=bare_words)
    readers: list[Any] = [json.loads, python] if structured else [int, float, python]
    for read in readers:
        with contextlib.suppress(*_FAILURES, SyntaxError, MemoryError):  # The parser's own stack.
            return read(stripped)
    return text


class _BareWords(ast.NodeTransformer):
    """Lets `[calm, Rule.WILD, inf]` do without quotes, which a shell would eat."""

    def visit_Name(self, node: ast.Name | ast.Attribute) -> ast.AST:
        word = ast.unparse(node)
        return node if word == "set" else ast.Constant(_WORDS_IN_BRACKETS.get(word.lower(), word))

    visit_Attribute = visit_Name


def _python(text: str, bare_words: bool) -> Any:
    with warnings.catch_warnings(action="ignore"):  # About escapes, as if this were a program.
        tree = ast.parse(text, mode="eval")
    return ast.literal_eval(_BareWords().visit(tree) if bare_words else tree)


def is_json(texts: Iterable[str | None]) -> bool:
    """Whether a column of text is JSON that stands for values with no Arrow type in common."""
    try:
        values = [json.loads(text) for text in texts]  # type: ignore[arg-type]
    except (ValueError, TypeError, RecursionError):
        return False
    kinds = set(map(type, values))
    if kinds <= {int, float}:
        return any(type(v) is int and abs(v) >= 2 ** (53 if float in kinds else 63) for v in values)
    return kinds != {bool}
