"""What a mechanism is given. The engine supplies these, as Python objects or as compiled types."""

from collections.abc import Iterator
from typing import Any, Protocol

from distsim.interface.player import Command, Player
from distsim.interface.random import Random
from distsim.vec import Vec


class View(Protocol):
    """The other players within sight, as they were when their light left, in order of id."""

    def __iter__(self) -> Iterator[Any]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, index: int) -> Any: ...

    def __contains__(self, player: Player | int) -> bool:
        """Whether this player, or the one with this id, is in the view."""

    def of(self, classes: Any) -> "View":
        """Those of a class and its subclasses, or of a union of classes."""

    def within(self, radius: float) -> "View":
        """Those seen at most `radius` away."""

    def nearest(self) -> Any:
        """The one seen nearest, and of several the one with the lowest id. None if it is empty."""

    def get(self, id: int) -> Any:
        """The player with this id, or None if it is not in the view."""

    def offset(self, other: Player) -> Vec:
        """The vector from the observer to where `other` is seen, by the nearest image."""


class Turn(Protocol):
    """One player's window on the universe during one mechanism."""

    @property
    def time(self) -> int:
        """The number of this turn, from 0."""

    @property
    def view(self) -> View:
        """The other players, as light shows them."""

    @property
    def random(self) -> Random:
        """Draws that depend only on the seed, the player, the turn and the mechanism."""

    @property
    def globals(self) -> Any:
        """The model's globals, read-only."""

    def send(self, to: int, command: Command) -> None:
        """Send a command to the player with this id."""

    def spawn(self, *cls: type[Player], **fields: Any) -> int:
        """Create a player here, with a `velocity` and any of its fields. Returns its id.

        Its class may be given first, and is otherwise the parent's.
        """
