"""The values of rich fields. Records hold handles, and so share what is unchanged."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from distsim.objects.code import Code

if TYPE_CHECKING:
    from distsim.engine.state.history import History

_SLACK = 64


class Values:
    """Frozen Python objects, by handle. A `field` is a place among the player's rich fields.

    Like any index it may count from the end.
    """

    def __init__(self) -> None:
        self.by_handle: dict[int, Any] = {}
        self._next, self._kept = 0, 0

    def add(self, field: int, value: Any) -> int:
        self._next += 1
        self.by_handle[self._next] = value
        return self._next

    def handles(self, field: int, objects: Iterable[Any]) -> list[int]:
        """Store some values of a field. An object that comes twice gets one handle."""
        known: dict[int, int] = {}
        return [known.get(id(o)) or known.setdefault(id(o), self.add(field, o)) for o in objects]

    def objects(self, field: int, handles: NDArray[np.int64]) -> list[Any]:
        return list(map(self.by_handle.__getitem__, handles.tolist()))

    def pack(self, records: NDArray[np.int64], history: "History", code: Code) -> bytes | None:
        """The values in some records, if they have rich fields, for another chunk to `unpack`."""
        rich = history.objects_of(records)
        return None if rich is None else code.pack(rich.tolist())

    def unpack(
        self, parts: list[bytes], records: NDArray[np.int64], history: "History", code: Code
    ) -> None:
        """Give records their handles."""
        history.give_handles(records, [row for packed in parts for row in code.unpack(packed)])

    def has_much_garbage(self) -> bool:
        """Whether enough has been added to pay for a look at every record."""
        return len(self.by_handle) > self._kept + _SLACK

    def keep_only(self, handles: NDArray[np.int64]) -> None:
        """Forget all other values. `handles` is [record, field]."""
        for handle in self.by_handle.keys() - set(np.unique(handles).tolist()):
            del self.by_handle[handle]
        self._kept = 2 * len(self.by_handle) + handles.size // 8
