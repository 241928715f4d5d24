"""A file's bytes as UTF-8 lines, whatever its compression, encoding and line ends."""

import codecs
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, Final

import zstandard

from feeds.errors import UnusableInput
from feeds.json.decode import MAX_EVENT_BYTES
from feeds.values import split_lines

STANDARD_INPUT: Final = "-"
MAX_WHOLE_FILE_BYTES: Final = 64 << 20
CHUNK_BYTES: Final = 1 << 15  # small, so that a block's events leave the symbols' state in the cache
_PACKED_STEP_BYTES: Final = 2048  # bounds what one step can inflate to
_GZIP: Final = b"\x1f\x8b"
_ZSTD: Final = (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")  # pzstd opens with a skippable frame
_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

Block = tuple[int, list[bytes]]  # the number of the first line, and the lines
OnUnreadable = Callable[[str, str], None]  # "file:line", and the cause


class CutShort(Exception):
    """The rest of the file cannot be had."""


def printable(text: str) -> str:
    """A name that is safe in a terminal and valid as UTF-8."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def size_of(path: Path) -> int | None:
    """The bytes to be read, or None for a pipe. A file that is not there stops the command."""
    if str(path) == STANDARD_INPUT:
        return None
    try:
        status = os.stat(path)
    except OSError as error:
        raise _unusable(path, error) from None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def read_bytes(path: Path) -> bytes:
    """The whole of a small file, decompressed."""
    data = bytearray()
    try:
        for chunk in _decompressed(chunks_of(path, None)):
            data += chunk
            if len(data) > MAX_WHOLE_FILE_BYTES:
                raise CutShort(f"larger than the limit of {MAX_WHOLE_FILE_BYTES >> 20} MB")
    except CutShort as error:
        raise UnusableInput(f"{printable(str(path))}: {error}") from None
    return bytes(data)


def decode_text(data: bytes) -> str:
    """Text with \\n line ends. What is not Unicode is read as Windows-1252, which leaves ASCII alone."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding, "replace") if encoding else data.decode()
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_blocks(
    path: Path, source: str, on_unreadable: OnUnreadable, on_bytes: Callable[[int], None]
) -> Iterator[Block]:
    return blocks_of(chunks_of(path, on_bytes), source, on_unreadable)


def blocks_of(chunks: Iterator[bytes], source: str, on_unreadable: OnUnreadable) -> Iterator[Block]:
    """Every line, in blocks. A line over the limit is reported and left blank."""
    number, rest, too_long, after_return = 1, b"", False, False
    try:
        for chunk in _as_utf8(_decompressed(chunks)):
            data = chunk[1:] if after_return and chunk.startswith(b"\n") else chunk
            after_return = chunk.endswith(b"\r")
            if not data:
                continue
            lines = split_lines(data)
            lines[0] = b"" if too_long else rest + lines[0]
            rest = b"" if data.endswith((b"\n", b"\r")) else lines.pop()
            if lines:
                too_long = False
                yield number, lines
                number += len(lines)
            if len(rest) > MAX_EVENT_BYTES:
                on_unreadable(f"{source}:{number}", f"a line is over the limit of {MAX_EVENT_BYTES:,} bytes")
                rest, too_long = b"", True
    except CutShort as error:
        if number == 1:
            raise UnusableInput(f"{source}: {error}") from None
        on_unreadable(f"{source}:{number}", f"{error}; nothing from this line on could be read")
        return
    if rest := rest.rstrip(b"\x1a"):  # DOS's end-of-file mark
        yield number, [rest]


def _unusable(path: Path, error: OSError) -> UnusableInput:
    return UnusableInput(f"{printable(str(path))}: cannot be read: {error.strerror or error}")


def chunks_of(path: Path, on_bytes: Callable[[int], None] | None) -> Iterator[bytes]:
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == STANDARD_INPUT else path.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                if on_bytes:
                    on_bytes(len(chunk))
                yield chunk
    except OSError as error:
        raise _unusable(path, error) from None


def _decompressed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head = next(chunks, b"")
    whole = chain([head], chunks)
    if head.startswith(_GZIP):
        return _inflated(whole, "gzip", lambda: zlib.decompressobj(wbits=31))
    if head.startswith(_ZSTD):
        return _inflated(whole, "zstd", zstandard.ZstdDecompressor(max_window_size=1 << 31).decompressobj)
    return whole


def _inflated(chunks: Iterator[bytes], name: str, new_member: Callable[[], Any]) -> Iterator[bytes]:
    """By hand, since the libraries' file objects drop what they hold, or say nothing, at a cut."""
    member, output, problem = None, bytearray(), ""
    steps = (c[at : at + _PACKED_STEP_BYTES] for c in chunks for at in range(0, len(c), _PACKED_STEP_BYTES))
    try:
        for step in steps:
            while step := step if member else step.lstrip(b"\0"):  # tapes pad with zeros
                member = member or new_member()
                output += member.decompress(step)
                step, member = (member.unused_data, None) if member.eof else (b"", member)
            while len(output) >= CHUNK_BYTES:
                yield bytes(output[:CHUNK_BYTES])
                del output[:CHUNK_BYTES]
    except (zlib.error, zstandard.ZstdError) as error:
        problem = f"the {name} data is damaged ({error})"
    if output:
        yield bytes(output)
    if problem or member:
        raise CutShort(problem or f"the {name} data is cut short")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 still shows: these files are nearly all ASCII, so every other byte is zero.
    even, odd = head[0:256:2], head[1:256:2]
    if odd.count(0) > len(odd) * 0.7 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) * 0.7 and 0 not in odd:
        return "utf-16-be"
    return None


def _as_utf8(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head = next(chunks, b"")
    encoding = _wide_encoding(head)
    if encoding is None:
        return chain([head.removeprefix(codecs.BOM_UTF8)], chunks)
    return (text.encode() for text in codecs.iterdecode(chain([head], chunks), encoding, "replace"))
