"""What a lane's new owner makes of the checkpoints and records of earlier owners. No I/O."""

from collections.abc import Iterable
from typing import NamedTuple

from alerts import catalogue
from alerts.record import Alert, stamp_ns
from alerts.system import resolved
from monitor.live.moves import farewell, next_close_ns
from monitor.live.roster import Roster
from monitor.live.saved_lane import SavedLane


class Conditions(NamedTuple):
    """The lane's own system alerts."""

    standing: list[Alert]
    unsaved: list[Alert]  # records since the checkpoint, which the pagers may not have had
    gap_ns: int  # when records were last said to be missed since then, or 0


class Arrivals(NamedTuple):
    symbols: dict[str, int]  # from other lanes, with the close until which each is in doubt
    resolves: list[Alert]  # for the alerts of lanes that no longer exist


def conditions(saved: SavedLane | None, recorded: list[Alert]) -> Conditions:
    standing = {alert.id: alert for alert in saved.troubles} if saved else {}
    saved_ns = saved.saved_at_ns if saved else 0
    own = [alert for alert in recorded if "lane" in alert.evidence]
    last = {alert.id: alert for alert in own if alert.resolves}
    last |= {alert.id: alert for alert in own if alert.state == "resolved"}  # an open may be written again
    unsaved = {
        key: alert
        for key, alert in last.items()
        if (key in standing) != (alert.state == "open") or stamp_ns(alert.ts) > saved_ns
    }
    gap_ns = max((stamp_ns(alert.ts) for alert in own if alert.rule == catalogue.OFFSET_GAP.name), default=0)
    return Conditions(
        [alert for alert in (standing | unsaved).values() if alert.state == "open"],
        list(unsaved.values()),
        gap_ns if gap_ns > saved_ns else 0,
    )


def newcomers(lane: int, roster: Roster, saved: SavedLane | None) -> set[str]:
    return roster.of_lane(lane).keys() - (saved.engine.securities if saved else ())


def arrivals(
    lane: int, roster: Roster, symbols: set[str], others: Iterable[tuple[int, SavedLane]], wall_ns: int
) -> Arrivals:
    """Which of the lane's new symbols another lane had."""
    found = Arrivals({}, [])
    for number, other in others:
        had = symbols & other.engine.securities.keys()
        found.symbols.update(dict.fromkeys(had, next_close_ns(max(wall_ns, other.engine.now_ns))))
        found.symbols.update({s: ns for s, ns in other.moves.departed.items() if s in symbols})
        if had and number >= roster.lanes:
            for alert in (
                a for symbol in sorted(had) for a in other.engine.open_alerts.get(symbol, {}).values()
            ):
                ended_ns = max(other.engine.now_ns, other.engine.reached_ns)
                found.resolves.append(resolved(alert, ended_ns, f"{alert.symbol}: {farewell(lane)}."))
            found.resolves.extend(resolved(a, wall_ns, f"Lane {number} is no more.") for a in other.troubles)
    return found
