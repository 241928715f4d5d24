"""Standard output and the JSON log, written by threads so that a full pipe holds up no page."""

import logging
import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Final

import orjson

from alerts.record import stamp

log: Final = logging.getLogger(__name__)

_MAX_LINES: Final = 100_000
_GATHER_SECONDS: Final = 0.05  # after a write, so that a storm does not wake the thread for each line
_CLOSE_SECONDS: Final = 0.5


class LineWriter:
    def __init__(self, descriptor: int) -> None:
        self._has_dropped = False
        self._descriptor = descriptor
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write_all, daemon=True)
        self._thread.start()

    def write(self, line: bytes) -> None:
        if self._lines.qsize() < _MAX_LINES:
            self._lines.put(line)
        else:
            self._drop("it is not being read")

    def close(self) -> None:
        self._lines.put(b"")
        self._thread.join(_CLOSE_SECONDS)

    def _drop(self, cause: str) -> None:
        if not self._has_dropped:
            self._has_dropped = True
            log.error(
                "lines for descriptor %d are dropped (%s); Kafka has every alert", self._descriptor, cause
            )

    def _write_all(self) -> None:
        while True:
            # All that waits, at once: each write costs a wait for the interpreter lock.
            lines = [self._lines.get(), *(self._lines.get() for _ in range(self._lines.qsize()))]
            data = memoryview(b"".join(lines))
            while data:
                try:
                    data = data[os.write(self._descriptor, data) :]
                except BlockingIOError:
                    time.sleep(0.01)
                except OSError as error:
                    self._drop(str(error))
                    break
            if b"" in lines:
                return
            time.sleep(_GATHER_SECONDS)


class _JsonHandler(logging.Handler):
    def __init__(self, writer: LineWriter) -> None:
        super().__init__()
        self._writer = writer

    def emit(self, record: logging.LogRecord) -> None:
        entry = {
            "ts": stamp(int(record.created * 1e6) * 1000),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage().encode(errors="backslashreplace").decode(),
        }
        if record.exc_info:
            entry["traceback"] = logging.Formatter().formatException(record.exc_info)
        with suppress(orjson.JSONEncodeError):
            self._writer.write(orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE))


@contextmanager
def json_log(descriptor: int) -> Iterator[None]:
    writer = LineWriter(descriptor)
    logging.basicConfig(level=logging.INFO, handlers=[_JsonHandler(writer)], force=True)
    logging.captureWarnings(True)
    logging.getLogger("aiokafka").setLevel(
        logging.CRITICAL
    )  # it logs every retry; the callers give the cause
    logging.getLogger("asyncio").addFilter(_is_ours)
    try:
        yield
    finally:
        writer.close()


def _is_ours(record: logging.LogRecord) -> bool:
    """A Kafka client that is thrown away leaves failed futures behind, and says so."""
    error = record.exc_info[1] if record.exc_info else None
    return "kafka" not in (type(error).__module__ + record.getMessage()).lower()
