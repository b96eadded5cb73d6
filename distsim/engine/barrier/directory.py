"""Takes a command to a player whom the sender's chunk cannot place, in two hops.

A hash of a player's id picks its home chunk, which knows the owner. The command goes to the home
and from there to the owner, so it costs the same however many chunks there are. Owners tell the
homes what they have gained and lost, but only at the barriers that relay something.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.commands.envelopes import (
    Commands,
    PackedCommands,
    places_by_key,
)
from distsim.engine.state.roster import look_up
from distsim.objects.code import Code

_NONE = np.empty(0, np.int64)


ToHome = tuple[int, bytes, bytes, PackedCommands]  # The sender, the ids it gained and lost.


class Directory:
    """One chunk's part, as an owner and as a home."""

    def __init__(self, index: int, code: Code, envelope_width: int) -> None:
        self._index, self._code, self._width = index, code, envelope_width
        self._registered = _NONE  # The ids that their homes take to be owned here.
        self._ids = self._owners = _NONE  # Of the players whose home this is, by id.

    def to_homes(self, owned: NDArray[np.int64], distant: Commands, chunks: int) -> dict[int, Any]:
        """`owned` has the ascending ids of the players that the chunk owns now."""
        before, self._registered = self._registered, owned
        is_kept = np.zeros(len(before) + 1, np.bool_)
        is_kept[places := look_up(before, np.arange(len(before)), owned)] = True
        gained, lost = owned[places < 0], before[~is_kept[:-1]]
        shares = [places_by_key(_home_of(ids, chunks)) for ids in (gained, lost, distant.targets)]
        parcels = {}
        for home in {home for share in shares for home in share}:
            new, old, sent = (share.get(home, _NONE) for share in shares)
            commands = distant[sent].pack(self._code)
            parcels[home] = (self._index, gained[new].tobytes(), lost[old].tobytes(), commands)
        return parcels

    def to_owners(self, parcels: list[ToHome]) -> dict[int, PackedCommands]:
        """A command whose target nobody owns ends here."""
        if not parcels:
            return {}
        senders, gained, lost, packed = zip(*parcels, strict=True)
        by = np.repeat(senders, [len(ids) // 8 for ids in gained])
        self._update(_ids_in(gained), _ids_in(lost), by)
        commands = Commands.unpack(list(packed), self._code, self._width)
        shares = places_by_key(look_up(self._ids, self._owners, commands.targets))
        return {o: commands[places].pack(self._code) for o, places in shares.items() if o >= 0}

    def _update(self, gained: NDArray[np.int64], lost: NDArray[np.int64], by: Any) -> None:
        gone = np.searchsorted(self._ids, lost)
        ids, owners = np.delete(self._ids, gone), np.delete(self._owners, gone)
        order = np.argsort(gained)
        at = np.searchsorted(ids, gained[order])
        self._ids, self._owners = (
            np.insert(ids, at, gained[order]),
            np.insert(owners, at, by[order]),
        )


def _ids_in(parts: tuple[bytes, ...]) -> NDArray[np.int64]:
    return np.frombuffer(b"".join(parts), np.int64)


def _home_of(ids: NDArray[np.int64], chunks: int) -> NDArray[np.int64]:
    # Multiplying by 2 ** 64 over the golden ratio spreads any pattern of ids evenly.
    spread = ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
    return (spread * np.uint64(chunks) >> np.uint64(32)).astype(np.int16)
