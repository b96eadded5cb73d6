"""Players as uncompiled code meets them: objects that read and write records in place."""

import operator
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.plan import Plan
from distsim.engine.state.records import Schema, header
from distsim.engine.state.values import Values
from distsim.interface.classes import CLASS
from distsim.interface.fields import Field, coerce, unknown_field
from distsim.interface.player import Player
from distsim.objects.frozen import freeze, look, thaw, unfrozen
from distsim.vec import Vec, of_floats

_set_state = vars(Player)["__dict__"].__set__
_three_floats = struct.Struct("3d").unpack_from


class Store:
    """Records, flattened for quick access one word at a time."""

    def __init__(self, words: NDArray[np.int64], values: Values) -> None:
        self.words, self.width = words, words.shape[-1]
        self.ints = words.reshape(-1).data
        self.floats = words.reshape(-1).view(np.float64).data
        self.values, self.objects = values, values.by_handle

    def write(self, at: int, field: Field, value: Any) -> None:
        if field.kind is Vec:
            floats = self.floats
            floats[at], floats[at + 1], floats[at + 2] = value
        elif field.kind is float:
            self.floats[at] = value
        elif -(2**63) <= value < 2**63:
            self.ints[at] = value
        else:
            raise OverflowError(f"{field.name!r} is a 64-bit int and cannot hold {value}")


def _reader(schema: Schema, field: Field) -> Callable[[Any], Any]:
    if field.is_rich:
        handle = schema.handles[field.name]
        return lambda self: look(self._store.objects[self._store.ints[self._at + handle]])
    word = schema.offsets[field.name]
    if field.name == "time":
        return operator.attrgetter("_time")
    if field.name == "proper_time":
        time = schema.offsets["time"]
        return lambda self: (
            self._store.floats[self._at + word]
            + max(self._time - self._store.ints[self._at + time], 0)
        )
    if field.kind is Vec:
        return lambda self: of_floats(_three_floats(self._store.floats, 8 * (self._at + word)))
    if field.kind is float:
        return lambda self: self._store.floats[self._at + word]
    if field.kind is bool:
        return lambda self: self._store.ints[self._at + word] != 0
    return lambda self: self._store.ints[self._at + word]


def _thawing_reader(word: int) -> Callable[[Any], Any]:
    def read(self: Any) -> Any:
        if word not in self._thawed:
            self._thawed[word] = thaw(self._store.objects[self._store.ints[self._at + word]])
        return self._thawed[word]

    return read


def _write(schema: Schema, me: Any, field: Field, value: Any) -> None:
    if field.is_rich:
        me._thawed[schema.handles[field.name]] = unfrozen(value)
        return
    me._store.write(me._at + schema.offsets[field.name], field, coerce(field, value))


class Proxies:
    """Subclasses of a model's players: `seen` is read-only, `me` is a draft being written."""

    def __init__(self, plan: Plan) -> None:
        pairs = [_subclasses(plan.schema, player) for player in plan.classes.members]
        self._seen, self._me = zip(*pairs, strict=True)
        self._word = plan.class_word

    def seen(self, store: Store, index: int, time: int) -> Any:
        """A record as it stands for this time."""
        return self.all_seen(store, [index], [time])[0]

    def all_seen(self, store: Store, indices: list[int], times: list[int]) -> list[Any]:
        kinds, word, width, players = self._seen, self._word, store.width, []
        for index, time in zip(indices, times, strict=True):
            player = object.__new__(kinds[0 if word < 0 else store.ints[index * width + word]])
            _set_state(player, {"_store": store, "_at": index * width, "_time": time})
            players.append(player)
        return players

    def me(self, store: Store, row: int, time: int) -> Any:
        at = row * store.width
        kind = self._me[0 if self._word < 0 else store.ints[at + self._word]]
        player = object.__new__(kind)
        _set_state(player, {"_store": store, "_at": at, "_time": time, "_thawed": {}})
        return player


def _subclasses(schema: Schema, player: type[Player]) -> tuple[type, type]:
    names = [*header.fields, *player._fields]
    public = [schema.fields[name] for name in names if not name.startswith("_")]
    writable = {name: schema.fields[name] for name in ("velocity", "alive", *player._fields)}

    def refuse(self: Any, name: str, value: Any) -> None:
        raise AttributeError(f"{name!r} is read-only here; send a command to change a player")

    def write(self: Any, name: str, value: Any) -> None:
        if name in writable:
            return _write(schema, self, writable[name], value)
        if name in header.fields or name == "cube":
            raise AttributeError(f"{name!r} is read-only")
        raise AttributeError(unknown_field(player, name, writable))

    def show(self: Any) -> str:
        values = ", ".join(f"{f.name}={getattr(self, f.name)!r}" for f in public)
        return f"{player.__name__}({values})"

    readers: dict[str, Any] = {field.name: property(_reader(schema, field)) for field in public}
    if player.__eq__ is object.__eq__:  # Each look makes a new object for the same player.
        readers |= {"__eq__": _is_same_player, "__hash__": lambda self: hash(self.id)}
    thawing = {n: property(_thawing_reader(w)) for n, w in schema.handles.items() if n in writable}
    readers["_class"] = property(_reader(schema, CLASS)) if CLASS.name in schema.fields else 0
    return (
        _subclass(player, readers | {"__setattr__": refuse, "__repr__": show}),
        _subclass(player, readers | thawing | {"__setattr__": write, "__repr__": show}),
    )


def _is_same_player(one: Player, other: Any) -> bool:
    return isinstance(other, Player) and one.id == other.id


def _subclass(player: type[Player], members: dict[str, Any]) -> type:
    subclass = type(player.__name__, (player,), {})
    for name, member in members.items():  # Afterwards, or they would count as new defaults.
        setattr(subclass, name, member)
    return subclass


def commit(me: Any) -> None:
    """Freeze the rich fields that were changed into the draft."""
    store = me._store
    for word, value in me._thawed.items():
        if not _is_copy(value, store.objects[store.ints[me._at + word]]):
            store.ints[me._at + word] = store.values.add(word - store.width, freeze(value))


def _is_copy(value: Any, frozen: Any) -> bool:
    """Whether it surely equals a frozen value. Equality alone would confuse 1, 1.0 and True."""
    if type(value) not in (list, dict) or type(frozen) is not type(freeze(type(value)())):
        return value is frozen
    if len(value) != len(frozen) or not all(map(operator.is_, value, frozen)):
        return False
    return type(value) is list or all(map(operator.is_, value.values(), frozen.values()))
