"""Running a generator in a second process, a little ahead of its reader."""

import os
import signal
import sys
from collections.abc import Generator, Iterator
from contextlib import suppress
from multiprocessing import Pipe


class Abandoned(Exception):
    """The generator raised, or its process died."""


def ahead(messages: Iterator[bytes]) -> Generator[bytes, None, None]:
    """No message may be empty. The generator's side effects stay in the other process."""
    ours, theirs = Pipe()
    cores = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []
    child = os.fork()
    if not child:
        try:
            _keep_to(cores[1::2])
            ours.close()
            for message in messages:
                theirs.send_bytes(message)
            theirs.send_bytes(b"")
        finally:
            os._exit(0)
    theirs.close()
    _keep_to(cores[::2])
    try:
        while message := ours.recv_bytes():
            yield message
    except (EOFError, OSError):
        raise Abandoned from None
    finally:
        ours.close()
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        _keep_to(cores)


def _keep_to(cores: list[int]) -> None:
    """Left alone, Linux puts two processes that wake each other on one core, where they take turns."""
    if cores and sys.platform == "linux":
        with suppress(OSError):
            os.sched_setaffinity(0, cores)
