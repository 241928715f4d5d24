"""Files with one record a line: JSON events, FIX messages, or both, as a dump of the orders topic has."""

from feeds.errors import Unreadable
from feeds.files.intake import Intake
from feeds.fix import looks_like_fix
from feeds.json.decode import decode_event
from feeds.mapping.mapper import Mapper


def read_json(
    lines: list[bytes], number: int, source: str, intake: Intake, mapper: Mapper | None = None
) -> None:
    held, wanted = intake.held, intake.wanted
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
            if event is None:
                pass
            elif (symbol := event.symbol) and (wanted is None or symbol in wanted):  # `add` in short
                held[event.stream].append(event)
            else:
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


def _add_fix(line: bytes, number: int, source: str, intake: Intake) -> None:
    intake.has_fix = True
    for report in intake.fix.parse(line, source, number):
        intake.add(report)
