"""An engine's state as of one instant, saved a few symbols at a time so that no alert waits for it."""

from collections.abc import Collection

from msgspec import Struct
from msgspec.structs import replace

from alerts.record import Alert, stamp_ns
from monitor.engine import obligations
from monitor.engine.core import Engine
from monitor.rules.schedule import Schedule
from monitor.rules.settings import Limits, RuleSettings
from state.checkpoint import load_security


class SavedEngine(Struct):
    now_ns: int
    phase: int
    reached_ns: int
    market_halt: bool
    rules: RuleSettings
    open_alerts: dict[str, dict[str, Alert]]
    securities: dict[str, bytes]
    ids: list[str] = []  # given out at `now_ns`, so not to be given again

    def position(self) -> tuple[int, int]:
        return self.now_ns, self.phase

    def had_opened(self, alert: Alert) -> bool:
        return stamp_ns(alert.ts) < self.now_ns or alert.id in self.ids

    def part(self, symbols: Collection[str]) -> "SavedEngine":
        return replace(
            self,
            open_alerts={symbol: self.open_alerts.get(symbol, {}) for symbol in symbols},
            securities={symbol: self.securities[symbol] for symbol in symbols},
        )

    def with_part(self, part: "SavedEngine", old_ids: set[str]) -> "SavedEngine":
        """With some symbols as another engine has them at the same instant."""
        others = {symbol: each for symbol, each in self.open_alerts.items() if symbol not in part.securities}
        return replace(
            self,
            market_halt=part.market_halt,
            open_alerts=others | part.open_alerts,
            securities=self.securities | part.securities,
            ids=sorted(set(self.ids) - old_ids | set(part.ids)),
        )


class Snapshot:
    """The engine may go on meanwhile: it saves a symbol itself before it changes one that is still needed."""

    def __init__(self, engine: Engine, rules: RuleSettings) -> None:
        self._engine = engine
        self._to_save = list(engine.securities.values())
        for security in self._to_save:
            security.unsaved = True
        engine.saved, engine.is_saving = {}, True
        docket = engine.docket
        open_alerts = {symbol: dict(alerts) for symbol, alerts in docket.open_alerts.items() if alerts}
        self.saved = SavedEngine(
            docket.now_ns,
            docket.phase,
            engine.reached_ns,
            engine.market_halt,
            rules,
            open_alerts,
            engine.saved,
            docket.ids_of_this_instant(),
        )

    def save_some(self, count: int) -> bool:
        """True once `saved` is whole."""
        for security in self._to_save[-count:]:
            if security.unsaved:
                self._engine.save(security)
        del self._to_save[-count:]
        if not self._to_save and self._engine.saved is self.saved.securities:
            self._engine.is_saving = False
        return not self._to_save

    def finish(self) -> SavedEngine:
        self.save_some(len(self._to_save))
        return self.saved


def restore(saved: SavedEngine, rules: RuleSettings, limits: Limits) -> Engine:
    """Under changed settings, a deadline that is already running keeps its time."""
    engine = Engine((), rules, limits)
    docket = engine.docket
    engine.reached_ns, engine.market_halt = saved.reached_ns, saved.market_halt
    docket.open_alerts = {symbol: dict(alerts) for symbol, alerts in saved.open_alerts.items() if alerts}
    if saved.now_ns:
        engine.set_clock(saved.now_ns, saved.phase)
    docket.restore_ids(saved.ids)
    was_narrow = Schedule(docket.schedule.day, saved.rules.early_close_window).narrow(saved.now_ns)
    engine.hold([load_security(data) for data in saved.securities.values()])
    for security in engine.securities.values():
        security.band = security.band_at(was_narrow)
        obligations.watch_deadlines(docket, security)
    if rules != saved.rules:
        engine.catch_up()
        for security in engine.securities.values():
            obligations.review_band(docket, security)
    return engine


def graft(engine: Engine, other: Engine, old_ids: set[str]) -> None:
    """Gives an engine some of its symbols as another has them at the same instant."""
    docket = engine.docket
    engine.market_halt = other.market_halt
    ids = set(docket.ids_of_this_instant()) - old_ids | set(other.docket.ids_of_this_instant())
    docket.restore_ids(sorted(ids))
    for symbol, security in other.securities.items():
        engine.put(security)
        docket.open_alerts.pop(symbol, None)
        if alerts := other.docket.open_alerts.get(symbol):
            docket.open_alerts[symbol] = alerts
        obligations.watch_deadlines(docket, security)
