"""The desk's metrics."""

from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.desk.desk import Desk
from monitor.desk.floor import Floor
from monitor.web.metrics import PREFIX


class DeskMetrics(Collector):
    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def collect(self) -> Iterator[Metric]:
        desk = self._desk
        problems, waiting, chain = desk.problems(), desk.waiting(), desk.index.reviews.chain
        gauges: list[tuple[str, str, float]] = [
            ("unreviewed_cases", "Cases that are open or reopened.", waiting.cases),
            ("oldest_unreviewed_case_seconds", "Since its breach began.", waiting.oldest_case_seconds),
            ("unsigned_days", "Closed trading days that are unsigned or reopened.", waiting.days),
            ("oldest_unsigned_day_seconds", "Since its close.", waiting.oldest_day_seconds),
            ("unexplained_changes", "Changes of settings or symbols with no reason.", waiting.changes),
            ("review_entries", "Entries in the review log's chain.", chain.length),
            ("chain_broken", "1 if the review log does not verify.", bool(chain.fault)),
            ("problems", "Reasons that the desk's record may be incomplete.", len(problems)),
        ]
        if isinstance(desk.view, Floor):
            blind = sum(bool(lane["blind"]) for lane in desk.view.lanes())
            gauges.append(("blind_lanes", "Lanes that the desk's board shows as blind.", blind))
        for name, meaning, value in gauges:
            yield GaugeMetricFamily(f"{PREFIX}desk_{name}", meaning, value)
