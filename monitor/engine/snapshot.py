"""An engine's state as of one instant, saved a few symbols at a time so that no alert waits for it."""

from msgspec import Struct

from alerts.record import Alert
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
    securities: list[bytes]
    ids: list[str] = []  # given out at `now_ns`, so not to be given again


class Snapshot:
    """The engine may go on meanwhile: it saves a symbol itself before it changes one that is still needed."""

    def __init__(self, engine: Engine, rules: RuleSettings) -> None:
        self._engine = engine
        self._to_save = list(engine.securities.values())
        for security in self._to_save:
            security.unsaved = True
        engine.saved = []
        docket = engine.docket
        open_alerts = {symbol: dict(alerts) for symbol, alerts in docket.open_alerts.items() if alerts}
        self.saved = SavedEngine(
            docket.now_ns,
            engine.phase,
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
        if not self._to_save:
            self._engine.saved = []
        return not self._to_save


def restore(saved: SavedEngine, rules: RuleSettings, limits: Limits) -> Engine:
    """Under changed settings, a deadline that is already running keeps its time."""
    engine = Engine((), rules, limits)
    docket = engine.docket
    engine.reached_ns, engine.market_halt = saved.reached_ns, saved.market_halt
    docket.open_alerts = {symbol: dict(alerts) for symbol, alerts in saved.open_alerts.items()}
    if saved.now_ns:
        engine.set_clock(saved.now_ns, saved.phase)
    docket.restore_ids(saved.ids)
    was_narrow = Schedule(docket.schedule.day, saved.rules.early_close_window).narrow(saved.now_ns)
    for security in sorted(map(load_security, saved.securities), key=lambda security: security.symbol):
        engine.securities[security.symbol] = security
        security.band = security.band_at(was_narrow)
        obligations.watch_deadlines(docket, security)
    if rules != saved.rules:
        engine.catch_up()
        for security in engine.securities.values():
            obligations.review_band(docket, security)
    return engine
