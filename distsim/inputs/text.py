"""Decodes text files as editors and spreadsheets save them."""

import codecs
import io
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from distsim.errors import InputError

MAX_LINE = 10_000_000
_BLOCK = 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet of an old or encrypted kind",
    b"\x1f\x8b": "compressed",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"{\\rtf": "rich text",
}
# What other code pages look like when read as Windows-1252: runs of accents, a capital or a symbol
# inside a word, or a byte with no meaning.
_SYMBOL = r"[^\w\x00-\x7f\xa0\xb0\xb4\xb7\xab\xbb\xa1\xbf\u2013\u2014\u2018-\u201d]"
_SYMBOL += r"|[\u0192\u201a\xb3\xb9\xbc-\xbe]"
_GARBLED = re.compile(rf"[^\x00-\x7f]{{3}}|[a-z][À-ÞŠŒŽŸ]|(?:{_SYMBOL})[a-z]|\ufffd")


class Text:
    """A file's text, read a block at a time. Raises InputError if it is not text."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self.name, self._stream = name, stream
        stream.seek(0)
        start = stream.read(400)
        for mark, what in _OTHER_FORMATS.items():
            if start.startswith(mark):
                raise InputError(f"{name} is {what}; save it as plain text")
        self._start = len(codecs.BOM_UTF8) if start.startswith(codecs.BOM_UTF8) else 0
        self._encoding, self._has_warned = _unicode_encoding(start), False
        if not self._can_decode():
            self._encoding = "cp1252"  # Not Unicode, so the meaning of any accent is a guess.

    def _can_decode(self) -> bool:
        line = 1
        try:
            for block in self._blocks("strict"):
                line += block.count("\n")
        except UnicodeError as error:
            if self._encoding == "utf-8":
                return False
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise InputError(
                f"{self.name}, line {line}: this is not valid {self._encoding}"
            ) from None
        return True

    def _blocks(self, errors: str) -> Iterator[str]:
        decoder, offset = codecs.getincrementaldecoder(self._encoding)(errors), self._start
        while True:
            self._stream.seek(offset)  # Another pass over the file may have moved it.
            offset += len(raw := self._stream.read(_BLOCK))
            yield decoder.decode(raw, final=not raw)
            if not raw:
                return

    def lines(self) -> Iterator[str]:
        """Each line from the first, without its end."""
        rest, count, after_return = "", 0, False
        for block in filter(None, self._blocks("replace")):
            if after_return:  # A line's end may lie across two blocks.
                block = re.sub(r"\A\r*\n", "", block)
            after_return = block.endswith("\r")
            block = rest + block.replace("\ufeff", "")
            if "\r" in block:
                block = re.sub(r"(?<!\r)\r+\n", "\n", block).replace("\r", "\n")
            *whole, rest = block.split("\n")
            if "\x00" in block:  # Old programs pad a file's end with these.
                self._require_text([*whole, rest.rstrip("\x1a\x00")], count)
            count += len(whole)
            if len(rest) > MAX_LINE:
                raise InputError(
                    f"{self.name}, line {count + 1} is over the limit of {MAX_LINE:,} characters"
                )
            yield from whole
        yield rest.rstrip("\x1a\x00")

    def _require_text(self, lines: list[str], before: int) -> None:
        for number, line in enumerate(lines, before + 1):
            if "\x00" in line:
                raise InputError(f"{self.name}, line {number}: this is not a text file")

    def vouch_for(self, value: str, line: int) -> None:
        """Warn, or raise InputError, if a text that will be used rests on a guessed code page."""
        if self._encoding != "cp1252" or value.isascii():
            return
        where = f"{self.name}, line {line}: the file is not Unicode"
        if _GARBLED.search(value):
            raise InputError(
                f"{where}, and {value!r} does not look Western European. Save it as UTF-8"
            )
        if not self._has_warned:
            self._has_warned = True
            message = (
                f"{where}; read as Windows-1252, giving {value!r}. If wrong, save it as UTF-8."
            )
            logging.getLogger("distsim").warning(message)


def too_large(name: object, limit: int) -> InputError:
    return InputError(f"{name} is larger than the limit of {limit // 10**6:,} MB for such a file")


def read_text(file: Path, limit: int) -> Text:
    """A small file, read once. Raises InputError if it is missing, over `limit` or not text."""
    try:
        with file.open("rb") as stream:
            raw = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    if len(raw) > limit:
        raise too_large(file, limit)
    return Text(io.BytesIO(raw), str(file))


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:400:2], raw[1:400:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else "utf-8"
