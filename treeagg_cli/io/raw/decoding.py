"""Bytes to lines of text.

UTF-8, UTF-16 and UTF-32 are recognised, with any line ends. A line that is not valid UTF-8 is read in the
code page given by `--encoding`, or else as Windows-1252 with a warning: a code page cannot be told from
its bytes. Accents are composed and invisible characters removed, so that ids which look equal are equal.
"""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import tee

from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.source import Source
from treeagg_cli.io.remarks import Remarks

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u00ad]")
_UNDECODED = re.compile("[\udc80-\udcff]+")


def tidy(text: str) -> str:
    """Compose accents and remove invisible characters, so that ids which look equal are equal."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("\u00a0", " ")


def read_lines(source: Source, encoding: str | None, remarks: Remarks) -> Iterator[str]:
    """Yield every line without its line end, blank lines included. A source that is not text has none."""
    if source.kind != "text":
        return
    _check_encoding(encoding)
    remarks.heeded.add("encoding")
    wide = _wide_encoding(source.head)
    text = io.TextIOWrapper(source.stream, wide or "utf-8", "strict" if wide else "surrogateescape")
    text._CHUNK_SIZE = 2**18  # type: ignore[attr-defined]  # The default asks the source for 8 KiB at a time.
    number, last_filled, warned = 0, 0, False
    try:
        while line := text.readline(limits.LINE_CHARACTERS + 1):
            number += 1
            if number > limits.LINES or len(line) > limits.LINE_CHARACTERS:
                limits.enforce(number, limits.LINES, source.name, "lines")
                limits.enforce(len(line), limits.LINE_CHARACTERS, source.name, "characters in one line")
            if line != "\n":
                last_filled = number
            elif number - last_filled > limits.BLANK_LINES_IN_A_ROW:
                limits.enforce(number - last_filled, limits.BLANK_LINES_IN_A_ROW, source.name, "blank lines in a row")
            if "\0" in line:
                raise DataError(
                    f"{source.name}, line {number}: binary data (a NUL byte) where text was expected. "
                    "The file is corrupt, or in a format that treeagg does not read."
                )
            if not line.isascii():
                if undecoded := _UNDECODED.search(line):
                    line = _decode_legacy(line, encoding)
                    if not (encoding or warned):
                        warned = True
                        sample = line[max(0, undecoded.start() - 12) : undecoded.start() + 12].strip()
                        remarks.warnings.append(
                            f"{source.name}, line {number} is not UTF-8 and was read as Windows-1252: "
                            f"{sample!r}. If that looks wrong, name the code page with --encoding."
                        )
                line = tidy(line)
            yield line.rstrip("\n\x1a")
    except UnicodeError as error:
        raise DataError(
            f"{source.name}: the text near line {number + 1} is not valid {wide or encoding}. "
            "Check --encoding, or save the file again as UTF-8."
        ) from error
    finally:
        # The source still needs its stream, which the wrapper would close.
        if not source.stream.closed:
            text.detach()


def is_content(line: str) -> bool:
    """Whether a line is neither blank nor a `#` comment. `#NEXUS` is content."""
    start = line.lstrip()
    return bool(start) and (not start.startswith("#") or start[:6].upper() == "#NEXUS")


def peek_content(source: Source, encoding: str | None, remarks: Remarks) -> tuple[str, Iterator[str]]:
    """Return the first line that is neither blank nor a comment, and an iterator over all the lines."""
    ahead, lines = tee(read_lines(source, encoding, remarks))
    return next(filter(is_content, ahead), "").lstrip(), lines


def join_lines(lines: Iterable[str], name: str) -> str:
    held, size = [], 0
    for line in lines:
        held.append(line)
        size += len(line) + 1
        limits.enforce(size, limits.HELD_BYTES, name, "characters")
    return "\n".join(held)


def _check_encoding(encoding: str | None) -> None:
    try:
        b"test".decode(encoding or "utf-8", "ignore")
    except (LookupError, ValueError) as error:
        raise UsageError(f"--encoding {encoding!r} is unknown. Try cp1252, cp1251 or shift_jis.") from error


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a NUL beside each ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(line: str, encoding: str | None) -> str:
    if encoding:
        return line.encode("utf-8", "surrogateescape").decode(encoding)
    return _UNDECODED.sub(lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), line)
