"""The blobs that a compiled chunk keeps, in a linked list. A handle is a blob's address.

The word before a blob links to the next one. Its first word is its number of items, and its second
is its *tag*: `number << 32 | bytes of an item << 8 | first byte of the items`. The number stands
for its form. A blob from elsewhere, as a constant's is, has the tag 0.
"""

from distsim.engine.state.history import History
from distsim.native import Ints, Rows, Struct, inline, native, words_of
from distsim.native.functions import on_demand
from distsim.native.memory import allocate, copy_bytes, free, same_bytes, words_at
from distsim.native.values.blobs import DATA, DESTRUCTOR
from distsim.native.values.forms import Form, layout
from distsim.native.values.holders import release

_LINK, _TAG = -1, 1
_ABSENT, _REPEAT = -1, -2  # In place of a blob that is written out: none, or the last record's.
_OVERHEAD = 24  # Bytes: the link, and what the allocator adds.


class BlobList(Struct):
    first: int
    size: int  # In bytes.
    field_count: int
    field_tags: Ints  # Of a record's last words.


def tag_of(number: int, form: Form) -> int:
    start, item = layout(form)
    return number << 32 | item.itemsize << 8 | start


@inline
def size_of(count: int, tag: int) -> int:
    """The bytes of a blob with this many items."""
    return (tag & 0xFF) + count * (tag >> 8 & 0xFFFFFF)


@inline
def _is_same(handle: int, blob: int, tag: int) -> bool:
    """False for the handle 0."""
    count, start = words_at(blob)[0], tag & 0xFF
    if not handle or words_at(handle)[0] != count:
        return False
    return bool(same_bytes(handle + start, blob + start, size_of(count, tag) - start))


@native
def _kept(blobs: BlobList, blob: int, tag: int, like: int) -> int:
    """A handle for a copy of a blob. That is `like`, if it is not 0 and has the same content."""
    if _is_same(like, blob, tag):
        return like
    size = size_of(words_at(blob)[0], tag)
    handle = allocate(size + 8) + 8
    copy_bytes(handle, blob, size)
    words_at(handle)[_LINK], words_at(handle)[_TAG] = blobs.first, tag
    blobs.first, blobs.size = handle, blobs.size + size + _OVERHEAD
    return int(handle)


@on_demand
def keep(blobs: BlobList, blob: int, tag: int) -> int:
    return _kept(blobs, blob, tag, 0)


@native
def close(blobs: BlobList, word: int, tag: int, like: int) -> int:
    """The handle that takes the place of an open field's word (see `native.values.holders`)."""
    meminfo = words_at(-word)
    handle = meminfo[DATA]
    if meminfo[DESTRUCTOR] or words_at(handle)[_TAG] != tag:
        handle = _kept(blobs, handle, tag, like)
    release(word)
    return int(handle)


@on_demand
def close_drafts(blobs: BlobList, history: History) -> None:
    first = history.width - blobs.field_count
    for i in range(history.roster.owned_count):
        row = history.roster.owned[i]
        draft = words_of(history.present[row])
        for word in range(first, history.width):
            if draft[word] < 0:
                before = words_of(history.newest(row))[word]
                draft[word] = close(blobs, draft[word], blobs.field_tags[word - first], before)


@on_demand
def free_all_but(blobs: BlobList, handles: Rows) -> None:
    for handle in handles:
        if handle:
            words_at(handle)[_TAG] = -abs(words_at(handle)[_TAG])
    handle, blobs.first, blobs.size = blobs.first, 0, 0
    while handle:
        words = words_at(handle)
        following = words[_LINK]
        if words[_TAG] > 0:
            free(handle - 8)
        else:
            words[_LINK], words[_TAG] = blobs.first, -words[_TAG]
            blobs.first = handle
            blobs.size += size_of(words[0], words[_TAG]) + _OVERHEAD
        handle = following


@on_demand
def write_out(blobs: BlobList, handles: Rows, words: Rows) -> int:
    """Copy some records' blobs into `words`, unless that is empty. Returns the words needed."""
    at = 0
    for i, handle in enumerate(handles):
        is_repeat = i >= blobs.field_count and handle == handles[i - blobs.field_count]
        blob = words_at(handle)
        size = 0 if is_repeat or not handle else size_of(blob[0], blob[_TAG])
        if len(words):
            words[at] = _REPEAT if is_repeat else _ABSENT
            copy_bytes(words.ctypes.data + 8 * at, handle, size)
        at += max(_words_in(size), 1)
    return at


@on_demand
def read_in(blobs: BlobList, words: Rows, handles: Rows) -> None:
    """The reverse. A handle that is there already stays, unless it is 0 or its content differs."""
    at = 0
    for i in range(len(handles)):
        if words[at] < 0:
            last = handles[i - blobs.field_count] if words[at] == _REPEAT else 0
            if not (last and _is_same(handles[i], last, words_at(last)[_TAG])):
                handles[i] = last
            at += 1
        else:
            handles[i] = _kept(blobs, words.ctypes.data + 8 * at, words[at + _TAG], handles[i])
            at += _words_in(size_of(words[at], words[at + _TAG]))


@inline
def _words_in(size: int) -> int:
    return (size + 7) >> 3
