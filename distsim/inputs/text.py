"""Decodes text files as editors and spreadsheets save them."""

import codecs
import logging
import re
from dataclasses import dataclass
from pathlib import Path

from distsim.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed",
    b"{\\rtf": "rich text",
}
# What other code pages look like when read as Windows-1252: runs of accents, a capital or a symbol
# inside a word, or a byte with no meaning.
_SYMBOL = r"[^\w\x00-\x7f\xa0\xb0\xb4\xb7\xab\xbb\xa1\xbf\u2013\u2014\u2018-\u201d]"
_SYMBOL += r"|[\u0192\u201a\xb3\xb9\xbc-\xbe]"
_GARBLED = re.compile(rf"[^\x00-\x7f]{{3}}|[a-z][À-ÞŠŒŽŸ]|(?:{_SYMBOL})[a-z]|\ufffd")


@dataclass
class Text:
    """A file's text, with plain newlines."""

    file: Path
    content: str
    is_legacy: bool  # Not Unicode, so the meaning of any accent is a guess.

    def vouch_for(self, value: str, line: int) -> None:
        """Warn, or raise InputError, if a text that will be used rests on a guessed code page."""
        if not self.is_legacy or value.isascii():
            return
        where = f"{self.file}, line {line}: the file is not Unicode"
        if _GARBLED.search(value):
            raise InputError(
                f"{where}, and {value!r} does not look Western European. Save it as UTF-8"
            )
        if not getattr(self, "_warned", False):
            self._warned = True
            message = (
                f"{where}; read as Windows-1252, giving {value!r}. If wrong, save it as UTF-8."
            )
            logging.getLogger("distsim").warning(message)


def read_text(file: Path, limit: int) -> Text:
    """Raises InputError if the file is missing, over `limit` bytes, or not text."""
    try:
        size = file.stat().st_size
        with file.open("rb") as stream:
            raw = stream.read(limit + 1) if size <= limit else b""
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    if max(size, len(raw)) > limit:
        raise InputError(
            f"{file} is larger than the limit of {limit // 10**6:,} MB for such a file"
        )
    for start, what in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise InputError(f"{file} is {what}; save it as plain text")
    encoding, is_legacy = _unicode_encoding(raw), False
    try:
        content = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{file}, line {line}: this is not valid {encoding}") from None
        content, is_legacy = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True
    content = re.sub(r"\r+\n|\r", "\n", content.replace("\ufeff", "")).rstrip("\x1a\x00")
    if "\x00" in content:
        line = content.count("\n", 0, content.index("\x00")) + 1
        raise InputError(f"{file}, line {line}: this is not a text file")
    return Text(file, content, is_legacy)


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:400:2], raw[1:400:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else "utf-8"
