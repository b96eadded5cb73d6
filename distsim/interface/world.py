"""The universe before turn 0, as `Model.setup` fills it."""

import collections.abc
import functools
from collections.abc import Callable
from typing import Any, get_origin

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsim.errors import InputError
from distsim.interface.classes import CLASS, PlayerClasses
from distsim.interface.fields import Field, fill
from distsim.objects.frozen import freeze
from distsim.vec import Vec

POSITION, VELOCITY = Field("position", Vec), Field("velocity", Vec, Vec(0, 0, 0))
FLAT_Z = 0.5  # Where players start in flat space.
_SEQUENCE = (list, tuple, np.ndarray)
_SLICE = 25_000  # Players handled at once, so that no copy of them all is made.


def _class_first(add: Callable[..., Any]) -> Callable[..., NDArray[np.int64]]:
    """A class may come before the other arguments, which takes no keyword from the fields."""

    @functools.wraps(add)
    def call(self: Any, /, *args: Any, **named: Any) -> Any:
        if args and (isinstance(args[0], type) or get_origin(args[0])):
            return add(self, *args[1:], _class=args[0], **named)
        return add(self, *args, **named)

    return call


class World:
    """Collects the starting players, and holds the starting `globals`, which may be changed.

    `random` is a NumPy Generator made from the run's seed.
    """

    def __init__(
        self,
        player: Any,
        size: tuple[int, ...],
        c: float,
        seed: int,
        take: Callable[[dict[str, Any]], None] = lambda columns: None,
        globals: Any = None,
    ) -> None:
        self.random, self._globals = np.random.default_rng(seed), globals
        self._classes, self._size, self._c = PlayerClasses(player), size, c
        self._take, self._count = take, 0  # `take` gets the players in slices, and must copy them.

    @property
    def globals(self) -> Any:
        """The globals as they are before turn 0. Their fields can be set."""
        return self._globals

    @_class_first
    def add(
        self, position: ArrayLike, velocity: ArrayLike = (0.0, 0.0, 0.0), **fields: Any
    ) -> NDArray[np.int64]:
        """Add players, and return their ids. Give one value for each player, or one for all.

        In a model of several classes, the class comes first: `add(Sheep, position=...)`. Raises
        InputError for an unknown field, a NaN, a position outside the box, or a speed of c or more.
        """
        try:
            number = self._number(fields.pop(CLASS.name, None))
            player = self._classes.members[number]
            values = fill(player, player._fields, fields)
        except TypeError as error:
            raise InputError(str(error)) from None
        given = [(POSITION, position), (VELOCITY, velocity), (CLASS, number)]
        given += [(player._fields[name], value) for name, value in values.items()]
        is_flat = len(self._size) == 2
        batch = {f.name: _numbers(f, value, is_flat) for f, value in given if not f.is_rich}
        lengths = {
            f.name: len(batch[f.name])
            for f, _ in given
            if not f.is_rich and batch[f.name].ndim == (2 if f.kind is Vec else 1)
        }
        if len(set(lengths.values())) > 1:
            raise InputError(f"world.add was given different numbers of players: {lengths}")
        count = next(iter(lengths.values()), 1)
        for field, value in given:
            if field.is_rich:
                several = bool(lengths) and field.name in fields
                batch[field.name] = _objects(field, value, count, several)
            else:
                shape = (count, 3) if field.kind is Vec else (count,)
                batch[field.name] = np.broadcast_to(batch[field.name], shape)
        parts = {
            self._count + first: {name: v[first : first + _SLICE] for name, v in batch.items()}
            for first in range(0, count, _SLICE)
        }
        for first_id, part in parts.items():
            self._check(part, first_id)
        for part in parts.values():
            self._take(part)
        self._count += count
        return np.arange(self._count - count, self._count)

    def _number(self, cls: Any) -> int:
        if cls is None and self._classes.are_several:
            raise TypeError(
                "this model has several classes of player, so world.add needs one first, "
                f"as in world.add({self._classes.names[0]}, position=...)"
            )
        return 0 if cls is None else self._classes.number(cls)

    def _check(self, batch: dict[str, NDArray[Any]], first_id: int) -> None:
        for name, values in batch.items():
            if values.dtype == np.float64 and np.isnan(values).any():
                player = first_id + np.argwhere(np.isnan(values))[0][0]
                raise InputError(f"player {player} starts with NaN in {name}; use a number")
        position, box = batch["position"], (*self._size, 1)[:3]
        for row in np.flatnonzero(((position < 0) | (position >= box)).any(axis=1))[:1]:
            raise InputError(
                f"player {first_id + row} starts at {tuple(position[row].tolist())}, outside "
                f"the box; each coordinate must be at least 0 and below size = {box}"
            )
        x, y, z = batch["velocity"].T
        speed = np.sqrt(x * x + y * y + z * z)
        for row in np.flatnonzero(speed >= self._c)[:1]:
            raise InputError(
                f"player {first_id + row} starts with speed {speed[row]:.6g}; "
                f"it must stay below c = {self._c}"
            )


def _numbers(field: Field, value: Any, is_flat: bool) -> NDArray[Any]:
    vector = "two or three numbers" if is_flat else "three numbers"
    expected = vector if field.kind is Vec else f"one {field.kind.__name__}"
    problem = f"{field.name} takes {expected}, for all players or for each"
    try:
        given = np.asarray(value)
    except ValueError:
        raise InputError(f"{problem}; its rows differ in length") from None
    if field.kind is Vec and given.shape == (0,):
        given = given.reshape(0, 3)
    if field.kind is Vec and is_flat and given.shape[-1:] == (2,) and given.dtype.kind in "biuf":
        z = np.full((*given.shape[:-1], 1), FLAT_Z if field is POSITION else 0.0)
        given = np.concatenate([given, z], axis=-1)
    fits = given.ndim in (1, 2) and given.shape[-1] == 3 if field.kind is Vec else given.ndim < 2
    if not fits or given.dtype.kind not in "biuf":
        raise InputError(f"{problem}, not values of type {given.dtype} in shape {given.shape}")
    with np.errstate(invalid="ignore"):
        array: NDArray[Any] = given.astype(float if field.kind is Vec else field.kind, copy=False)
    if field.kind in (bool, int) and (array != given).any():
        raise InputError(f"{problem}, not {given[array != given].flat[0]}")
    return array


def _objects(field: Field, value: Any, count: int, several: bool) -> NDArray[np.object_]:
    """A sequence gives one value to each player, unless it is itself a value for this field."""
    each = several and isinstance(value, _SEQUENCE)
    if each and (get_origin(field.kind) or field.kind) in (*_SEQUENCE, collections.abc.Sequence):
        each = len(value) == count and all(isinstance(item, _SEQUENCE) for item in value)
    if each and len(value) != count:
        raise InputError(f"{field.name} has {len(value)} values for {count} players")
    if each and isinstance(value, np.ndarray) and field.kind is not np.ndarray:
        value = value.tolist()
    frozen = map(freeze, value) if each else [freeze(value)] * count
    return np.fromiter(frozen, object, count)
