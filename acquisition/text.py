"""Text files as people save them. This is the one place that turns a user's bytes into characters."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from acquisition.errors import InputError

LARGEST_DOCUMENT_BYTES = 64 * 2**20
LONGEST_LINE = 2**20
_BLOCK_BYTES = 2**20
_HEAD_BYTES = 4096
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "cp1252"
# Other code pages, read as Windows-1252, give runs of accented letters, or signs that Western text has no use for.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0ÀÁÂÄÅÆÇÈÉÊÍÑÓÖØÚÜßà-ïñ-öø-üœ€£§©®«»°±²³µ·×¿¡–—\u2018’“”„…•]|[À-ÿ]{3}|[ÂÃ][^\x00-\x7f]"
    r"|[a-z][£§©®±³¿¡\u2018“„•…][a-z]"
)
_CODING_COMMENT = re.compile(rb"[#%;].*?\b(?:en)?coding[:=]\s*([-\w]+)")
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x1a]")
_STRAY_RETURN = re.compile(r'\r+(?= *[,;\t])|(?<=[,;\t])\r+(?![\r\n])|\r+(?="[,;\t])')
"""A carriage return beside a separator, as a logger leaves it when it adds cells to a line from a serial port."""
_CHARACTERS_SEARCHED = 2**16


class NotText(InputError):
    """The file holds binary data."""


@dataclass(frozen=True)
class TextFile:
    """A file and its encoding. `warnings` say so where the encoding had to be assumed."""

    path: Path
    encoding: str
    warnings: tuple[str, ...] = ()

    def lines(self) -> Iterator[str]:
        """Each line with a plain line feed, and its accents composed."""
        return self._lines(newline=None)

    def _lines(self, newline: str | None) -> Iterator[str]:
        with self.path.open(encoding=self.encoding, newline=newline) as file:
            try:
                while line := file.readline(LONGEST_LINE):
                    if len(line) == LONGEST_LINE:
                        raise InputError(
                            f"{self.path.name} has a line of more than {LONGEST_LINE:,} characters, which is the "
                            "limit. Save it with one sample a row."
                        )
                    line = line.replace("\0", "")
                    yield line if line.isascii() else unicodedata.normalize("NFC", line).lstrip("\ufeff")
            except UnicodeError as error:
                raise InputError(
                    f"{self.path.name} is not {self.encoding} text throughout. Save it again as UTF-8."
                ) from error


@dataclass(frozen=True)
class StandIn(TextFile):
    """A file that is read as if `source` gave its lines."""

    source: Callable[[], Iterator[str]] = lambda: iter(())

    def lines(self) -> Iterator[str]:
        return self.source()


class _WithoutStrayReturns(TextFile):
    """A file in which a carriage return beside a separator ends no line."""

    def lines(self) -> Iterator[str]:
        for line in self._lines(newline="\n"):
            for part in _STRAY_RETURN.sub("", line).rstrip("\r\n").split("\r"):
                yield part + "\n"


def open_text(path: Path, encoding: str | None = None, *, largest_bytes: int = LARGEST_DOCUMENT_BYTES) -> TextFile:
    """Find the encoding: by a byte-order mark, `encoding`, a `# coding:` comment, and then UTF-8 or Windows-1252."""
    size = path.stat().st_size
    if size > largest_bytes:
        raise InputError(
            f"{path.name} has {size / 2**20:,.0f} MB, and the limit for such a file is {largest_bytes // 2**20:,} MB. "
            "Check that it is the right file, or split it."
        )
    head = _head(path)
    evident = _evident_encoding(head)
    if evident:
        return TextFile(path, evident)
    if _is_binary(head):
        raise NotText(f"{path.name} holds binary data, not text. Save it as plain text or CSV.")
    named = encoding or _declared_encoding(head)
    if named:
        _require_known(named)
        return TextFile(path, named)
    if _is_utf8(path):
        return TextFile(path, "utf-8")
    _require_western(path)
    warning = f"{path.name} is not UTF-8 and was read as Windows-1252; --encoding overrules this."
    return TextFile(path, _WESTERN, (warning,))


def without_stray_returns(file: TextFile) -> TextFile:
    """Where most lines of a table have a carriage return between two cells, the file with those taken out."""
    try:
        with file.path.open(encoding=file.encoding, errors="replace", newline="") as opened:
            head = opened.read(_CHARACTERS_SEARCHED)
    except UnicodeError:  # reading the lines gives the message
        return file
    line_feeds = head.count("\n")
    if line_feeds > 1 and "\r" in head and 2 * len(_STRAY_RETURN.findall(head)) > line_feeds:
        return _WithoutStrayReturns(file.path, file.encoding, file.warnings)
    return file


def is_text(path: Path) -> bool:
    head = _head(path)
    return _evident_encoding(head) is not None or not _is_binary(head)


def read_text(path: Path) -> str:
    return "".join(open_text(path).lines())


def decode(field: bytes) -> str:
    """Decode a piece of text from inside a binary file."""
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode(_WESTERN, "replace")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _is_binary(head: bytes) -> bool:
    """Text may hold a few control bytes, but not one in twenty."""
    return len(_CONTROL_BYTE.findall(head)) > max(4, len(head) // 20)


def _evident_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or the zeros that UTF-16 has in every other byte."""
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return name
    return None


def _declared_encoding(head: bytes) -> str | None:
    comment = _CODING_COMMENT.match(head)
    return comment[1].decode() if comment else None


def _require_known(encoding: str) -> None:
    try:
        b"ab".decode(encoding, "replace")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"Unknown encoding {encoding!r}. Use a name such as cp1251, gbk or utf-8.") from error


def _is_utf8(path: Path) -> bool:
    with path.open(encoding="utf-8", newline="") as file:
        try:
            while file.read(_BLOCK_BYTES):
                pass
        except UnicodeDecodeError:
            return False
    return True


def _require_western(path: Path) -> None:
    with path.open(encoding=_WESTERN, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
            if not line.isascii() and _NOT_WESTERN.search(line):
                raise InputError(
                    f"{path.name}, line {number}: the encoding is neither UTF-8 nor Windows-1252 throughout. Save the "
                    "file as UTF-8, or name its code page: in a first line such as '# coding: cp1251', or with "
                    "--encoding when importing."
                )
