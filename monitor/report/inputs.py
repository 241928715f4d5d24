"""All that one run of `report` reads, from files or from Kafka."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import uvloop

from feeds.errors import UnusableInput
from monitor.config.settings import Settings
from monitor.replay.event_files import UnreadableRecords
from monitor.report import sources
from monitor.report.event_files import cut_from_files
from monitor.report.pack import Provenance, given_settings
from monitor.report.reviewed import Reviewed
from monitor.review.episode import Episode
from monitor.review.store import DEFAULT_RECORD, Store

_MOST_LISTED = 10


class Inputs:
    def __init__(
        self,
        settings: Settings,
        config: Path | None,
        files: list[Path],
        summaries: list[Path],
        store: Path | None,
    ) -> None:
        self.paths = [*files, *summaries]
        self._settings = settings
        self._files, self._summaries = files, summaries
        self._tell = UnreadableRecords()
        if self.paths:
            self.provenance = Provenance(
                "files", list(map(str, self.paths)), given_settings(settings.rules, config)
            )
        elif store:
            raise UnusableInput("--store goes with files: from Kafka, the reviews are read from Kafka too")
        else:
            topics = f"the Kafka topics {settings.kafka.alerts} and {settings.kafka.days}"
            self.provenance = Provenance("kafka", [topics])
        usual = Path(settings.desk.store or DEFAULT_RECORD)
        self._store = store or (usual if usual.is_file() else None)

    def read(self, ledger: sources.Collector) -> None:
        provenance, unreadable = self.provenance, self._unreadable
        if not self.paths:
            provenance.sha256 = uvloop.run(sources.read_kafka(self._settings.kafka, ledger, unreadable))
            return
        provenance.read_alerts = sum(sources.read_file(path, ledger, unreadable) for path in self._files) > 0
        for path in self._summaries:
            sources.read_summary(path, ledger, unreadable)
        provenance.sha256 = sources.hashes(self.paths)

    def reviewed(
        self, charted: list[Episode], events: Sequence[Path] = (), symbols: Path | None = None
    ) -> Reviewed:
        reviewed = Reviewed(self._settings.desk.firm)
        if not self.paths:
            uvloop.run(reviewed.read_kafka(self._settings.kafka, charted, self._unreadable))
        elif self._store:
            with closing(Store(self._store)) as store:
                if store.role == "record":
                    reviewed.read_store(store, charted)
                else:
                    reviewed.lacks.append(f"No reviews were read: {store.path} is only an index of Kafka.")
        if events:
            for excerpt in cut_from_files(charted, list(events), symbols, self._settings, self._tell):
                reviewed.add_excerpt(excerpt)
            self.provenance.sha256 |= sources.hashes(events)
        return reviewed

    def _unreadable(self, place: str, cause: str) -> None:
        self._tell(place, cause)
        self.provenance.unreadable_count += 1
        if len(self.provenance.unreadable) < _MOST_LISTED:
            self.provenance.unreadable.append(f"{place}: {cause}")
