"""The values of rich fields in a compiled run: blobs, which become objects only to leave it."""

import ctypes
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.engine.state.blob_list import BlobList, free_all_but, keep, read_in, size_of, write_out
from distsim.engine.state.history import History
from distsim.engine.state.records import header
from distsim.engine.state.values import Values
from distsim.errors import InputError
from distsim.native.compiler.explain import UNCOMPILED
from distsim.native.values.forms import OPTIONAL, Form, from_blob, to_blob
from distsim.objects.code import Code
from distsim.objects.frozen import freeze, look

_SLACK = 2**16  # Bytes.
_NONE = np.empty(0, np.int64)


class Held(NamedTuple):
    """A rich field of a compiled model."""

    label: str
    form: Form
    tag: int
    is_partial: bool = False  # Some class of player lacks it, and has the handle 0 for None.

    def blob(self, value: Any) -> bytes:
        """Raises InputError."""
        try:
            return to_blob(self.form, look(value))
        except TypeError as error:
            raise InputError(
                f"{self.label} is declared as {self.form}, but {error}. A compiled field holds "
                f"just its declared types: convert with int(), float() or .tolist(). {UNCOMPILED}"
            ) from None


class Heap(Values):
    """`other_handles` gives those that are live outside the records."""

    def __init__(self, fields: list[Held], forms: Mapping[int, Form]) -> None:
        self._fields, self.by_handle, self._kept = fields, _Objects(forms), 0
        self.other_handles: Callable[[], NDArray[np.int64]] = _NONE.copy
        self.blobs = blobs = BlobList()
        blobs.field_count = len(fields)
        blobs.field_tags = np.array([field.tag for field in fields], np.int64)
        weakref.finalize(self, free_all_but, blobs, _NONE).atexit = False

    def add(self, field: int, value: Any) -> int:
        return self.hold(self._fields[field], value)

    def hold(self, field: Held, value: Any) -> int:
        """Raises InputError."""
        if value is None and field.is_partial and field.form.cls is not OPTIONAL:
            return 0
        blob = np.frombuffer(field.blob(value), np.uint8)
        return keep(self.blobs, blob.ctypes.data, field.tag)

    def objects(self, field: int, handles: NDArray[np.int64]) -> list[Any]:
        return self.objects_at(handles.tolist())

    def objects_at(self, handles: Iterable[int]) -> list[Any]:
        """A handle that comes twice gives one object."""
        known = {handle: self.by_handle[handle] for handle in set(handles)}
        return list(map(known.__getitem__, handles))

    def pack(self, records: NDArray[np.int64], history: History, code: Code) -> bytes:
        handles = records[:, history.width - len(self._fields) : history.width].flatten()
        words = np.zeros(write_out(self.blobs, handles, _NONE), np.int64)
        write_out(self.blobs, handles, words)
        return words.tobytes()

    def unpack(
        self, parts: list[bytes], records: NDArray[np.int64], history: History, code: Code
    ) -> None:
        """A value that a player has here already keeps its own."""
        fields = slice(history.width - len(self._fields), history.width)
        rows = history.roster.rows_of(header.column(records, "id"))
        handles = np.where(rows[:, None] >= 0, history.present[rows, fields], 0).flatten()
        read_in(self.blobs, np.frombuffer(b"".join(parts), np.int64).copy(), handles)
        records[:, fields] = handles.reshape(len(records), -1)

    def has_much_garbage(self) -> bool:
        return self.blobs.size > self._kept + _SLACK

    def keep_only(self, handles: NDArray[np.int64]) -> None:
        free_all_but(self.blobs, np.concatenate([handles.ravel(), self.other_handles()]))
        self._kept = 2 * self.blobs.size + 8 * handles.size


class _Objects(dict[int, Any]):
    """Makes a frozen object at each look, and keeps none."""

    def __init__(self, forms: Mapping[int, Form]) -> None:
        self._forms = forms

    def __missing__(self, handle: int) -> Any:
        if not handle:
            return None
        count, tag = (ctypes.c_int64 * 2).from_address(handle)
        return freeze(from_blob(self._forms[tag], ctypes.string_at(handle, size_of(count, tag))))
