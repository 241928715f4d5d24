"""Files with one record a line: JSON events, FIX messages, or both, as a dump of the orders topic has."""

from feeds.errors import Unreadable
from feeds.files.intake import Intake
from feeds.fix.parse import looks_like_fix, parse_report, split_messages
from feeds.fix.settings import FixSettings
from feeds.json.decode import decode_event


def read_json(lines: list[bytes], number: int, source: str, intake: Intake, fix: FixSettings) -> None:
    held, wanted = intake.held, intake.wanted
    for line in lines:
        try:
            event = decode_event(line, source, number)
        except Unreadable as error:
            if looks_like_fix(line):
                _add_fix(line, number, source, intake, fix)
            elif line.strip():
                intake.refuse(source, number, error)
        else:
            symbol = event.symbol
            if wanted is None or symbol in wanted:
                held[event.stream].append(event)
                if not symbol:
                    intake.heartbeats += 1
            else:
                intake.skip(event.ts, symbol)
        number += 1


def read_fix(lines: list[bytes], number: int, source: str, intake: Intake, fix: FixSettings) -> None:
    for line in lines:
        if looks_like_fix(line):
            _add_fix(line, number, source, intake, fix)
        elif line.lstrip().startswith(b"{"):
            read_json([line], number, source, intake, fix)
        elif line.strip():
            intake.refuse(source, number, "not a FIX message: the line has no 8=FIX")
        number += 1


def _add_fix(line: bytes, number: int, source: str, intake: Intake, fix: FixSettings) -> None:
    intake.has_fix = True
    for message in split_messages(line):
        try:
            report = parse_report(message, source, number, fix)
        except Unreadable as error:
            intake.refuse(source, number, error)
        else:
            if report is not None:
                intake.add(report)
