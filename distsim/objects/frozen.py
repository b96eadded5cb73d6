"""Read-only copies of rich values, so that a record never changes and a look costs no copy.

Lists, dicts, sets, tuples, arrays and dataclasses are frozen part by part, and one frozen copy is
shared by every observer. Anything else is sealed, and copied for each reader.
"""

import copy
import dataclasses
import enum
import hashlib
from collections.abc import Iterable, Iterator
from typing import Any, NoReturn

import numpy as np

from distsim.vec import Vec

_ATOMS = {type(None), bool, int, float, complex, str, bytes, range, Vec}
_twins: dict[tuple[type, type], type] = {}


def _refuse(*args: Any, **kwargs: Any) -> NoReturn:
    raise TypeError("this value is read-only here; copy it first, with list(), dict() or set()")


class _Frozen:
    __slots__ = ()

    def __deepcopy__(self, memo: Any = None) -> Any:
        return thaw(self)

    __copy__ = __deepcopy__

    def __reduce_ex__(self, protocol: Any) -> Any:
        return freeze, (thaw(self),)


class _List(_Frozen, list[Any]):
    __slots__ = ()
    append = extend = insert = remove = pop = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse


class _Dict(_Frozen, dict[Any, Any]):
    __slots__ = ()
    update = setdefault = pop = popitem = clear = _refuse
    __setitem__ = __delitem__ = __ior__ = _refuse


class _Set(_Frozen, set[Any]):
    """Iterates in sorted order, as the order of a set of text differs between processes."""

    __slots__ = ("_sorted",)
    add = discard = remove = pop = clear = update = _refuse
    difference_update = intersection_update = symmetric_difference_update = _refuse
    __ior__ = __iand__ = __isub__ = __ixor__ = _refuse

    def __init__(self, items: Iterable[Any]) -> None:
        self._sorted = in_order(items)
        super().__init__(self._sorted)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._sorted)

    def __repr__(self) -> str:
        return repr(set(self))


class _Given(_Frozen):
    """A read-only parameter, which keeps its order and may hold objects that cannot be frozen."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return read_only, (thaw(self),)


class _GivenList(_Given, _List):
    __slots__ = ()


class _GivenDict(_Given, _Dict):
    __slots__ = ()


class _GivenSet(_Given, _Set):
    __slots__ = ()

    def __init__(self, items: set[Any]) -> None:
        self._sorted = in_order(items) if str in map(type, items) else list(items)
        set.__init__(self, items)


class _Sealed:
    def __init__(self, value: Any) -> None:
        self.value = value


class _NotFreezable(Exception):
    pass


def in_order(items: Iterable[Any]) -> list[Any]:
    """A set's items, in an order that is the same in every process."""
    items = list(items)
    kinds = set(map(type, items))
    return sorted(items) if kinds <= {int, float} or kinds == {str} else sorted(items, key=checksum)


def freeze(value: Any) -> Any:
    """A copy that nothing can change. Read it through `look` or `thaw`."""
    try:
        return _freeze(value)
    except (_NotFreezable, RecursionError):
        return _Sealed(copy.deepcopy(value))


def read_only(value: Any) -> Any:
    """A parameter's value that refuses to be written to, as far as its type allows that."""
    kind = type(value)
    if kind is list:
        return _GivenList(map(read_only, value))
    if kind is dict:
        return _GivenDict({key: read_only(item) for key, item in value.items()})
    if kind is set:
        return _GivenSet(value)
    if kind is tuple or (isinstance(value, tuple) and hasattr(kind, "_make")):
        return tuple.__new__(kind, map(read_only, value))
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value = value.view() if isinstance(value, np.memmap) else value.copy("K")
        value.flags.writeable = False
    elif dataclasses.is_dataclass(kind) and not (isinstance(value, _Frozen) or callable(value)):
        return _rebuilt(_twin(kind, _Given), value, read_only)
    return value


def look(frozen: Any) -> Any:
    """A frozen value, for reading."""
    return copy.deepcopy(frozen.value) if type(frozen) is _Sealed else frozen


def _freeze(value: Any) -> Any:
    value = thaw(value) if isinstance(value, _Given) else value
    kind = type(value)
    if kind in _ATOMS or isinstance(value, _Frozen | np.generic | enum.Enum):
        return value
    if kind is list:
        return _List(value if _ATOMS.issuperset(map(type, value)) else map(_freeze, value))
    if kind is dict:
        return _Dict({_key(key): _freeze(item) for key, item in value.items()})
    if kind is set:
        return _Set(map(_key, value))
    if kind is frozenset:
        return frozenset(in_order(map(_key, value)))
    if kind is tuple or (isinstance(value, tuple) and hasattr(kind, "_make")):
        return tuple.__new__(kind, map(_freeze, value))
    if kind is np.ndarray and value.dtype != object:
        return np.frombuffer(value.tobytes(), value.dtype).reshape(value.shape)
    if hasattr(kind, "_fields") and hasattr(kind, "cube"):  # Player, which imports this file.
        raise TypeError("a player cannot be kept in a field or a command; keep its id")
    if dataclasses.is_dataclass(kind):
        return _rebuilt(_twin(kind, _Frozen), value, _freeze)
    raise _NotFreezable


def _key(value: Any) -> Any:
    _freeze(value)  # Hashable, so not to be changed: this only finds what must be sealed.
    return value


def _twin(kind: type, base: type) -> type:
    """A read-only subclass that passes for the dataclass in `==` and `dataclasses.replace`."""
    if (kind, base) not in _twins:
        members = {
            "__setattr__": _refuse,
            "__delattr__": _refuse,
            "__class__": property(lambda _: kind),
        }
        _twins[kind, base] = type(kind.__name__, (base, kind), members)
    return _twins[kind, base]


def _attributes(value: Any) -> dict[str, Any]:
    named = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return named | getattr(value, "__dict__", {})


def _rebuilt(kind: type, source: Any, convert: Any) -> Any:
    result: Any = object.__new__(kind)
    for name, item in _attributes(source).items():
        object.__setattr__(result, name, convert(item))
    return result


def thaw(frozen: Any) -> Any:
    """An ordinary copy of a frozen value, free to be changed."""
    kind = type(frozen)
    if kind in _ATOMS:
        return frozen
    if isinstance(frozen, _List):
        return list(frozen if _ATOMS.issuperset(map(type, frozen)) else map(thaw, frozen))
    if isinstance(frozen, _Dict):
        return {key: thaw(item) for key, item in frozen.items()}
    if isinstance(frozen, _Set):
        return set(frozen._sorted)
    if kind is frozenset:
        return frozenset(in_order(frozen))
    if isinstance(frozen, tuple):
        return tuple.__new__(kind, map(thaw, frozen))
    if kind is np.ndarray:
        return frozen.copy()
    if isinstance(frozen, _Frozen):
        return _rebuilt(frozen.__class__, frozen, thaw)
    return look(frozen)


def unfrozen(value: Any) -> Any:
    """The value itself, or an ordinary copy if it is frozen."""
    return thaw(value) if isinstance(value, _Frozen) else value


def checksum(value: Any, parents: tuple[int, ...] = ()) -> bytes:
    """A hash of a value's content, the same in every process, frozen or not."""
    value = value.value if type(value) is _Sealed else value
    if id(value) in parents:
        return b"cycle"
    parts: Iterable[Any]
    if type(value) in _ATOMS or isinstance(value, np.generic | enum.Enum):
        return repr(value).encode(errors="backslashreplace")
    if isinstance(value, np.ndarray):
        name, parts = "array", (str(value.dtype), value.shape, value.tolist())
    elif isinstance(value, dict):
        name, parts = "dict", value.items()
    elif isinstance(value, set | frozenset):
        name, parts = "set", in_order(value)
    elif isinstance(value, list | tuple):
        name, parts = "list" if isinstance(value, list) else "tuple", value
    elif hasattr(value, "__qualname__"):
        name, parts = value.__qualname__, ()
    elif dataclasses.is_dataclass(value):
        name, parts = value.__class__.__name__, _attributes(value).items()
    else:
        name, parts = type(value).__name__, _pickled_parts(value)
    inner = (*parents, id(value))
    content = repr((name, [checksum(part, inner) for part in parts]))
    return hashlib.sha256(content.encode()).digest()


def _pickled_parts(value: Any) -> list[Any]:
    recipe = value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]]
