"""Players as uncompiled code meets them: objects that read and write records in place."""

import struct
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.plan import Plan
from distsim.engine.state.records import Schema
from distsim.interface.fields import Field, coerce, unknown_field
from distsim.interface.player import Player
from distsim.objects.frozen import freeze, look, thaw, unfrozen
from distsim.spacetime.space import Space
from distsim.vec import Vec, of_floats

_set_state = vars(Player)["__dict__"].__set__
_three_floats = struct.Struct("3d").unpack_from


class Store:
    """Records, flattened for quick access one word at a time."""

    def __init__(self, words: NDArray[np.int64], rich: NDArray[np.object_] | None) -> None:
        self.width = words.shape[-1]
        self.ints = words.reshape(-1).data
        self.floats = words.reshape(-1).view(np.float64).data
        self.rich: Any = None if rich is None else rich.reshape(-1)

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
        place = schema.rich.index(field.name)
        return lambda self: look(self._store.rich[self._index][place])
    word = schema.offsets[field.name]
    if field.kind is Vec:
        return lambda self: of_floats(_three_floats(self._store.floats, 8 * (self._at + word)))
    if field.kind is float:
        return lambda self: self._store.floats[self._at + word]
    if field.kind is bool:
        return lambda self: self._store.ints[self._at + word] != 0
    return lambda self: self._store.ints[self._at + word]


def _thawing_reader(place: int) -> Callable[[Any], Any]:
    def read(self: Any) -> Any:
        if place not in self._thawed:
            self._thawed[place] = thaw(self._store.rich[self._index][place])
        return self._thawed[place]

    return read


def _write(schema: Schema, me: Any, field: Field, value: Any) -> None:
    if field.is_rich:
        me._thawed[schema.rich.index(field.name)] = unfrozen(value)
        return
    me._store.write(me._at + schema.offsets[field.name], field, coerce(field, value))


class Proxies:
    """Subclasses of a model's player: `seen` is read-only, `me` is a draft being written."""

    def __init__(self, plan: Plan) -> None:
        schema, player = plan.schema, plan.model.player
        public = [field for field in schema.fields.values() if not field.name.startswith("_")]
        writable = {name: schema.fields[name] for name in ("velocity", "alive", *player._fields)}

        def refuse(self: Any, name: str, value: Any) -> None:
            raise AttributeError(f"{name!r} is read-only here; send a command to change a player")

        def write(self: Any, name: str, value: Any) -> None:
            if name in writable:
                return _write(schema, self, writable[name], value)
            if name in schema.fields or name == "cube":
                raise AttributeError(f"{name!r} is read-only")
            raise AttributeError(unknown_field(player, name, writable))

        def show(self: Any) -> str:
            values = ", ".join(f"{f.name}={getattr(self, f.name)!r}" for f in public)
            return f"{player.__name__}({values})"

        readers: dict[str, Any] = {field.name: property(_reader(schema, field)) for field in public}
        if player.__eq__ is object.__eq__:  # Each look makes a new object for the same player.
            readers |= {"__eq__": _is_same_player, "__hash__": lambda self: hash(self.id)}
        thawing = {name: property(_thawing_reader(i)) for i, name in enumerate(schema.rich)}
        self._seen = _subclass(player, readers | {"__setattr__": refuse, "__repr__": show})
        self._me = _subclass(player, readers | thawing | {"__setattr__": write, "__repr__": show})

    def seen(self, store: Store, index: int) -> Any:
        return _proxy(self._seen, {"_store": store, "_index": index, "_at": index * store.width})

    def me(self, store: Store, index: int) -> Any:
        at = index * store.width
        return _proxy(self._me, {"_store": store, "_index": index, "_at": at, "_thawed": {}})


def _is_same_player(one: Player, other: Any) -> bool:
    return isinstance(other, Player) and one.id == other.id


def _proxy(kind: type, state: dict[str, Any]) -> Any:
    player: Any = object.__new__(kind)
    _set_state(player, state)
    return player


def _subclass(player: type[Player], members: dict[str, Any]) -> type:
    subclass = type(player.__name__, (player,), {})
    for name, member in members.items():  # Afterwards, or they would count as new defaults.
        setattr(subclass, name, member)
    return subclass


def commit(me: Any) -> None:
    """Freeze the rich fields that were touched into the draft."""
    if me._thawed:
        values = list(me._store.rich[me._index])
        for place, value in me._thawed.items():
            values[place] = freeze(value)
        me._store.rich[me._index] = tuple(values)


class View:
    """`turn.view` for uncompiled code. Nothing is looked up until it is asked for."""

    def __init__(
        self,
        space: Space,
        origin: Vec,
        everyone: Callable[[], list[Any]],
        one: Callable[[int], Any] | None = None,
    ) -> None:
        self._space, self._origin, self._everyone, self._one = space, origin, everyone, one
        self._found: list[Any] | None = None

    @property
    def _players(self) -> list[Any]:
        if self._found is None:
            self._found = self._everyone()
        return self._found

    def __iter__(self) -> Iterator[Any]:
        return iter(self._players)

    def __len__(self) -> int:
        return len(self._players)

    def __getitem__(self, index: int) -> Any:
        return self._players[index]

    def __contains__(self, player: Any) -> bool:
        return self.get(player.id if isinstance(player, Player) else player) is not None

    def __repr__(self) -> str:
        return f"<view of {len(self)} players>"

    def get(self, id: int) -> Any:
        if self._one is None:
            self._one = {other.id: other for other in self._players}.get
        if isinstance(id, Player):
            raise TypeError("get takes a player's id; write other.id")
        return self._one(id)

    def offset(self, other: Player) -> Vec:
        return self._space.offset(self._origin, other.position)

    def within(self, radius: float) -> "View":
        near = [other for other in self._players if self.offset(other).length() <= radius]
        return View(self._space, self._origin, lambda: near)
