"""Telling a report that has come before, among the latest."""

from collections import deque
from hashlib import blake2b
from typing import Final

from mypy_extensions import i64

from feeds.fix.report import Report

_PRIME: Final = 1_099_511_628_211  # FNV's
_BITS: Final = (1 << 62) - 1


class Repeats:
    """Each mapping gives a digest's ts, oldest first. Version 1 of the state made its digests another way."""

    def __init__(self, window: int, seen: dict[int, int], seen_by_version_1: dict[int, int]) -> None:
        self.seen = seen
        self.seen_by_version_1 = seen_by_version_1
        self._window = window
        self._digests = deque(seen)

    def is_repeat(self, report: Report) -> bool:
        known_by_id = report.action == "fill" and bool(report.exec_id)
        digest: int = _digest(report, known_by_id)
        seen_ts = self.seen.get(digest)
        if seen_ts is None:
            self._digests.append(digest)
            while len(self.seen) >= self._window:
                del self.seen[self._digests.popleft()]
                self.seen_by_version_1.clear()
            if self.seen_by_version_1:
                seen_ts = self.seen_by_version_1.get(_digest_of_version_1(report, known_by_id))
        self.seen[digest] = report.ts
        # Logs that overlap repeat a report without marking it.
        return seen_ts is not None and (
            known_by_id or report.resent or (seen_ts == report.ts and bool(report.exec_id))
        )


def _digest(report: Report, known_by_id: bool) -> i64:
    digest = _with_text(_with_text(_with_text(1, report.scope), report.action), report.exec_id)
    digest = _with_number(digest, report.buy)
    if not known_by_id:
        digest = _with_text(_with_text(digest, report.order_id), report.client_id)
        digest = _with_number(_with_number(digest, report.price), report.leaves)
        digest = _with_text(_with_number(digest, report.display_qty), report.corrected_exec_id)
        digest = _with_number(digest, None if report.exec_id else report.ts)
    return digest


def _with_text(digest: i64, text: str) -> i64:
    for at in range(len(text)):
        digest = (digest ^ ord(text[at])) * _PRIME & _BITS
    return _with_number(digest, None)


def _with_number(digest: i64, number: int | None) -> i64:
    digest = (digest ^ (i64(_BITS) if number is None else i64(number))) * _PRIME & _BITS
    return digest ^ digest >> 31


def _digest_of_version_1(report: Report, known_by_id: bool) -> int:
    parts: list[object] = [report.day, report.symbol, report.action, report.exec_id, report.buy]
    if not known_by_id:
        parts += [report.order_id, report.client_id, report.price, report.leaves, report.display_qty]
        parts += [report.corrected_exec_id] if report.exec_id else [report.corrected_exec_id, report.ts]
    return int.from_bytes(blake2b(repr(tuple(parts)).encode(), digest_size=8).digest())
