"""Every `system` alert. The runbook has an entry for each."""

from typing import Final, NamedTuple

from alerts.record import Severity


class SystemRule(NamedTuple):
    name: str
    severity: Severity
    blind: bool  # verdicts are not current while it lasts; the report lists the spell
    resolves: bool


SYSTEM_RULES: Final[dict[str, SystemRule]] = {}


def _rule(name: str, severity: Severity, blind: bool = False, resolves: bool = True) -> SystemRule:
    rule = SYSTEM_RULES[name] = SystemRule(name, severity, blind, resolves)
    return rule


# Kafka, the feeds and the workers. These are stamped with wall time.
BROKER_UNREACHABLE: Final = _rule("broker_unreachable", "critical", blind=True)
CONSUMER_STALLED: Final = _rule("consumer_stalled", "critical", blind=True)
PARTITIONS_CHANGED: Final = _rule("partitions_changed", "critical", blind=True)
SYMBOLS_MOVED: Final = _rule("symbols_moved", "warning", resolves=False)
LANES_UNHELD: Final = _rule("lanes_unheld", "critical", blind=True)
FOREIGN_CONSUMER: Final = _rule("foreign_consumer", "warning")
TOPIC_MISSING: Final = _rule("topic_missing", "critical")
INPUT_COMPACTED: Final = _rule("input_compacted", "critical")
TOPIC_UNFIT: Final = _rule("topic_unfit", "warning")
ACCESS_DENIED: Final = _rule("access_denied", "critical")
THROTTLED: Final = _rule("throttled", "warning")
REGISTRY_UNREACHABLE: Final = _rule("registry_unreachable", "critical", blind=True)
FEED_SILENT: Final = _rule("feed_silent", "critical", blind=True)
LAG: Final = _rule("lag", "critical", blind=True)
WRONG_PARTITION: Final = _rule("wrong_partition", "critical", blind=True)
UNWATCHED: Final = _rule("unwatched", "info", blind=True)
OFFSET_GAP: Final = _rule("offset_gap", "critical", resolves=False)
UNREADABLE_RECORDS: Final = _rule("unreadable_records", "critical")
TIMESTAMP_AHEAD: Final = _rule("timestamp_ahead", "warning")
LATE_EVENTS: Final = _rule("late_events", "warning")
WRITES_FAILING: Final = _rule("writes_failing", "critical")
CHECKPOINT_DAMAGED: Final = _rule("checkpoint_damaged", "critical", resolves=False)
SYMBOLS_REFUSED: Final = _rule("symbols_refused", "warning")
INTERNAL_ERROR: Final = _rule("internal_error", "critical")
WORKER_FAILED: Final = _rule("worker_failed", "critical", resolves=False)

# Doubts about one symbol, which the engine raises in event time.
UNKNOWN_ORDER: Final = _rule("unknown_order", "warning")
ORDER_LIMIT: Final = _rule("order_limit", "critical")
BOOK_CONTRADICTED: Final = _rule("book_contradicted", "warning")
NBBO_CONTRADICTED: Final = _rule("nbbo_contradicted", "warning")
HALT_CONTRADICTED: Final = _rule("halt_contradicted", "warning")
REFERENCE_DOUBTFUL: Final = _rule("reference_doubtful", "warning")
NOT_CHECKED: Final = _rule("not_checked", "warning")
FILL_BUSTED: Final = _rule("fill_busted", "info", resolves=False)
UNMATCHED_BUST: Final = _rule("unmatched_bust", "warning", resolves=False)
# Nearly always harmless: an old trade that is neither a high nor a low is in no figure.
UNMATCHED_TRADE_CANCEL: Final = _rule("unmatched_trade_cancel", "info", resolves=False)

# Pagers.
PAGER_FAILING: Final = _rule("pager_failing", "critical")
PAGER_STATE_LOST: Final = _rule("pager_state_lost", "warning", resolves=False)
TEST_PAGE: Final = _rule("test_page", "critical")
