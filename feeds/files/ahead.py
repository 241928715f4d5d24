"""Running a generator in a second process, a little ahead of its reader."""

import os
import signal
import socket
import sys
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import IO, Final

_MOST_UNSENT: Final = 16 << 20  # bytes; the reader works in bursts, and a socket holds little
_HEAD_BYTES: Final = 8


class Abandoned(Exception):
    """The generator raised, or its process died."""


def ahead(messages: Iterator[bytes]) -> Generator[bytes, None, None]:
    """No message may be empty. The generator's side effects stay in the other process."""
    ours, theirs = socket.socketpair()
    cores = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []
    child = os.fork()
    if not child:
        try:
            _keep_to(cores[1::2])
            ours.close()
            _send(messages, theirs)
        finally:
            os._exit(0)
    theirs.close()
    _keep_to(cores[::2])
    try:
        with ours.makefile("rb") as received:
            while size := int.from_bytes(_read(received, _HEAD_BYTES)):
                yield _read(received, size)
    except OSError:
        raise Abandoned from None
    finally:
        ours.close()
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        _keep_to(cores)


def _send(messages: Iterator[bytes], line: socket.socket) -> None:
    unsent = bytearray()
    for message in messages:
        unsent += len(message).to_bytes(_HEAD_BYTES) + message
        with suppress(BlockingIOError):
            del unsent[: line.send(unsent, socket.MSG_DONTWAIT)]
        if len(unsent) > _MOST_UNSENT:
            line.sendall(unsent[: len(message) + _HEAD_BYTES])
            del unsent[: len(message) + _HEAD_BYTES]
    line.sendall(unsent + bytes(_HEAD_BYTES))


def _read(received: IO[bytes], size: int) -> bytes:
    data = received.read(size)
    if len(data) < size:
        raise Abandoned
    return data


def _keep_to(cores: list[int]) -> None:
    """Left alone, Linux puts two processes that wake each other on one core, where they take turns."""
    if cores and sys.platform == "linux":
        with suppress(OSError):
            os.sched_setaffinity(0, cores)
