"""Files with one record a line: JSON events, FIX messages, or both, as a dump of the orders topic has."""

from feeds.errors import Unreadable
from feeds.events import Event, Reported
from feeds.files.intake import Intake
from feeds.fix import FixReader, looks_like_fix
from feeds.json.decode import decode_event
from feeds.mapping.mapper import Mapper


def read_json(
    lines: list[bytes], number: int, source: str, intake: Intake, mapper: Mapper | None = None
) -> None:
    for line in lines:
        try:
            event = (
                decode_event(line, source, number)
                if mapper is None
                else mapper.from_json(line, source, number)
            )
        except Unreadable as error:
            if looks_like_fix(line):
                _add_fix(line, number, source, intake)
            elif line.strip():
                intake.refuse(source, number, error)
        else:
            if event is not None:
                intake.add(event)
        number += 1


def read_fix(lines: list[bytes], number: int, source: str, intake: Intake) -> None:
    for line in lines:
        if looks_like_fix(line):
            _add_fix(line, number, source, intake)
        elif line.lstrip().startswith(b"{"):
            read_json([line], number, source, intake)
        elif line.strip():
            intake.refuse(source, number, "not a FIX message: the line has no 8=FIX")
        number += 1


def followed(fix: FixReader, batch: list[Event]) -> list[Event]:
    """FIX reports are followed only once they are sorted, so that logs may be given in any order."""
    events: list[Event] = []
    for event in batch:
        if type(event) is Reported:
            report = event.report
            if report is None:
                report = fix.parse_again(event.message, event.source, event.place)
            events += fix.follow(report)
        else:
            events.append(event)
    return events


def _add_fix(line: bytes, number: int, source: str, intake: Intake) -> None:
    intake.has_fix = True
    for report in intake.fix.parse(line, source, number):
        intake.add(Reported(report.ts, report.symbol, source, number, report.message, report))
