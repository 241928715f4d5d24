"""Waiting for a condition, never for a fixed time."""

import itertools
import os
import socket
import time
from contextlib import suppress

# A block for each process, below the ports of outgoing connections, so that none is taken before it is used.
_FIRST_PORT = 10_000 + os.getpid() % 44 * 500
_PORTS = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 500))


def wait_for(condition, what, seconds=60):
    """Returns the condition's value."""
    deadline = time.monotonic() + seconds
    while True:
        asked = time.monotonic()
        if value := condition():
            return value
        assert time.monotonic() < deadline, f"waited {seconds} s for {what() if callable(what) else what}"
        time.sleep(0.02 + min(3 * (time.monotonic() - asked), 1))  # asking must not starve what is waited for


def free_port():
    while True:
        with socket.socket() as listener, suppress(OSError):
            listener.bind(("127.0.0.1", port := next(_PORTS)))
            return port


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
