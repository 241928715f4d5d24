"""What a path holds: one file, plain or Parquet, or each file of a zip archive."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path, PurePosixPath
from tempfile import TemporaryFile
from typing import IO, Final, NamedTuple

from feeds.errors import UnusableInput
from feeds.files.parquet import parquet_text
from feeds.files.text import CHUNK_BYTES, CutShort, chunks_of, printable, size_of

MAX_MEMBERS: Final = 10_000
_PARQUET: Final = b"PAR1"
_ZIP: Final = (b"PK\x03\x04", b"PK\x05\x06")
_METHODS: Final = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # the others can inflate without bound at a step
_DAMAGE: Final = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


class Part(NamedTuple):
    names: tuple[str, ...]  # its own, and then its archive's
    source: str  # as evidence and messages name it
    chunks: Iterator[bytes]


def parts_of(path: Path, source: str, on_bytes: Callable[[int], None]) -> Iterator[Part]:
    """Each part must be read before the next is asked for."""
    rest = chunks_of(path, on_bytes)
    head = next(rest, b"")
    chunks = chain([head], rest)
    if not head.startswith((_PARQUET, *_ZIP)):
        yield Part((path.name,), source, chunks)
        return
    with _spooled(chunks) if size_of(path) is None else _Counted(path, on_bytes) as file:
        if head.startswith(_PARQUET):
            yield Part((path.name,), source, parquet_text(file, source))
        else:
            yield from _members(file, path.name, source)


class _Counted(io.BufferedReader):
    def __init__(self, path: Path, on_bytes: Callable[[int], None]) -> None:
        super().__init__(io.FileIO(path))
        self._on_bytes = on_bytes
        self._left = max(path.stat().st_size - CHUNK_BYTES, 0)  # the head has been counted

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        count = min(len(data), self._left)
        self._left -= count
        self._on_bytes(count)
        return data


@contextmanager
def _spooled(chunks: Iterator[bytes]) -> Iterator[IO[bytes]]:
    """Both formats keep their index at the end."""
    with TemporaryFile(prefix="dmm-spool-") as file:
        file.writelines(chunks)
        yield file


def _members(file: IO[bytes], name: str, source: str) -> Iterator[Part]:
    try:
        archive = zipfile.ZipFile(file)
    except _DAMAGE as error:
        raise UnusableInput(f"{source}: the zip archive is damaged or cut short ({error})") from None
    if "[Content_Types].xml" in archive.namelist() or "content.xml" in archive.namelist():
        raise UnusableInput(f"{source}: this is a workbook; save it as CSV")
    if len(archive.infolist()) > MAX_MEMBERS:
        raise UnusableInput(f"{source}: a zip archive may hold at most {MAX_MEMBERS:,} files")
    for member in archive.infolist():
        own_name, member_source = (
            PurePosixPath(member.filename).name,
            f"{source}/{printable(member.filename)}",
        )
        if member.filename.endswith("/") or own_name.startswith("."):  # macOS adds files of its own
            continue
        if member.flag_bits & 1 or member.compress_type not in _METHODS:
            raise UnusableInput(
                f"{member_source}: it is encrypted, or packed other than by deflate; unpack it"
            )
        yield Part((own_name, name), member_source, _member_text(_unpacked(archive, member), member_source))


def _member_text(rest: Iterator[bytes], source: str) -> Iterator[bytes]:
    head = next(rest, b"")
    chunks = chain([head], rest)
    if head.startswith(_PARQUET):
        with _spooled(chunks) as file:
            yield from parquet_text(file, source)
    else:
        yield from chunks


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    try:
        with archive.open(member) as file:
            while chunk := file.read(CHUNK_BYTES):
                yield chunk
    except _DAMAGE as error:
        raise CutShort(f"the zip data is damaged ({printable(str(error))})") from None
