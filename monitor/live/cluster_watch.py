"""A worker's watch on what others can change under it: the topics, its ACLs and the group's members."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from aiokafka import AIOKafkaClient

from alerts import catalogue
from alerts.catalogue import SystemRule
from feeds.errors import UnusableInput
from feeds.kafka.admin import Topic, describe_configs, describe_group, describe_topics
from feeds.kafka.connection import FAILURES, connected, describe, diagnosis
from feeds.kafka.inspection import CONFIG_KEYS, Fault, group_faults, needed_operations, topic_faults
from feeds.kafka.login import uses_tokens
from feeds.kafka.members import Holders, holders
from feeds.kafka.oauth import NoToken, tokens
from feeds.kafka.topics import advertised, create_topic, ensure_topics, lane_count
from monitor.config.settings import Settings
from monitor.live.assignment import Assignment
from monitor.live.worker_alerts import WorkerAlerts

log: Final = logging.getLogger(__name__)

_LOOK_SECONDS: Final = 1.0
_SPREAD_SECONDS: Final = 0.25  # for a new topic to reach every broker
_LINGER_TIMEOUTS: Final = 5  # times `broker_timeout`: a page that is over at once may reach nobody
_RULES: Final = {
    "barred": catalogue.ACCESS_DENIED,
    "denied": catalogue.ACCESS_DENIED,
    "compacted": catalogue.INPUT_COMPACTED,
    "unfit": catalogue.TOPIC_UNFIT,
}


class ClusterWatch:
    def __init__(
        self,
        settings: Settings,
        system_alerts: WorkerAlerts,
        assignment: Assignment,
        on_new_topic: Callable[[str], None],  # one that is made anew, or has more partitions
    ) -> None:
        self.lane_count = 0  # known once the broker has been reached
        self.failure = ""  # why no broker answers
        self.holders = Holders(set(), [], set())  # as of the last time that the group was not rebalancing
        self.holders_ns = 0
        self._kafka = settings.kafka
        self._linger_seconds = _LINGER_TIMEOUTS * settings.watchdog.broker_timeout
        self._system_alerts = system_alerts
        self._assignment = assignment
        self._on_new_topic = on_new_topic
        self._counts: dict[str, int] = {}
        self._topics: dict[str, Topic] = {}  # each as it was last seen to exist
        self._missed_at: dict[str, float] = {}
        self._faults: list[Fault] = []
        self._group_faults: list[Fault] = []
        self._woken = asyncio.Event()

    async def prepare(self) -> None:
        """Creates what is missing."""
        counts = self._counts = await ensure_topics(self._kafka, outputs=True)
        async with connected(self._kafka) as client:
            try:
                await self._look_at_group(client)
                topics = await describe_topics(client, counts)
                faults = await self._find_faults(client, topics)
            except FAILURES as error:
                raise await diagnosis(self._kafka, advertised(client), error) from None
        if any(fault.kind == "barred" for fault in faults):
            raise UnusableInput("\n".join(f.text for f in faults if f.kind in ("barred", "denied")))
        self._report(faults)
        self._topics = {name: topic for name, topic in topics.items() if topic.partitions}
        self.lane_count, self.failure = lane_count(self._kafka, counts), ""
        self._assignment.note_topics({name: topic.id for name, topic in self._topics.items()})

    def partition_count(self, topic: str) -> int:
        return self._counts[topic]

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        while True:
            try:
                async with connected(self._kafka) as client:
                    await client.set_topics(self._kafka.input_topics)  # or it would fetch the whole cluster's
                    while True:
                        self._woken.clear()
                        await self._look_at_group(client)
                        await self._look_at_topics(client)
                        self.failure = ""
                        with suppress(TimeoutError):
                            await asyncio.wait_for(self._woken.wait(), _LOOK_SECONDS)
            except (UnusableInput, *FAILURES) as error:
                if describe(error) != self.failure:
                    log.warning("cannot look at the cluster: %s", describe(error))
                self.failure = describe(error)
                await asyncio.sleep(_LOOK_SECONDS / 2)

    async def renew_tokens(self) -> None:
        """Early, so that no connection waits for the provider, and a short outage of it is not felt."""
        failure = ""
        while uses_tokens(self._kafka):
            try:
                await tokens(self._kafka).renew()
                failure = ""
            except NoToken as error:
                if str(error) != failure:
                    log.warning("cannot renew the token for Kafka: %s", error)
                failure = str(error)
            await asyncio.sleep(_LOOK_SECONDS * (5 if failure else 1))

    async def _look_at_group(self, client: AIOKafkaClient) -> None:
        asked_ns = time.monotonic_ns()
        with suppress(*FAILURES):  # the membership reports a group that has no coordinator
            group = await describe_group(client, self._kafka.group)
            self._group_faults = list(group_faults(self._kafka, group))
            if (found := holders(self._kafka, group)) is not None:
                self.holders, self.holders_ns = found, asked_ns

    async def _look_at_topics(self, client: AIOKafkaClient) -> None:
        topics = await describe_topics(client, needed_operations(self._kafka))
        if not all(topic.partitions for topic in topics.values()):
            await asyncio.sleep(_SPREAD_SECONDS)
            topics = await describe_topics(client, topics)
        for name, topic in topics.items():
            if topic.partitions:
                self._found(name, topic)
            elif "Describe" not in topic.denied:
                await self._missing(client, name)
        self._assignment.note_topics({name: topic.id for name, topic in topics.items() if topic.partitions})
        self._report(await self._find_faults(client, topics))
        for rule in {catalogue.TOPIC_MISSING, *_RULES.values()}:
            self._system_alerts.checked(rule)

    def _found(self, name: str, topic: Topic) -> None:
        before, self._topics[name] = self._topics.get(name, topic), topic
        self._counts[name] = len(topic.partitions)
        if topic.id != before.id:
            self._say_deleted(name, "It has been made again.")
        if topic.id != before.id or len(topic.partitions) != len(before.partitions):
            self._on_new_topic(name)
        if time.monotonic() - self._missed_at.get(name, 0) > self._linger_seconds:
            self._system_alerts.resolve(catalogue.TOPIC_MISSING, time.time_ns(), f"{name} is back.", name)

    async def _missing(self, client: AIOKafkaClient, name: str) -> None:
        if name in self._kafka.input_topics:
            self._say_deleted(name, "Nothing is judged until its feed makes it again.")
        elif refusal := await create_topic(client, self._kafka, name, self.lane_count):
            self._say_deleted(name, f"Its records wait in memory: {refusal}.")
        else:
            self._say_deleted(name, "It has been made again, empty.")

    def _say_deleted(self, name: str, outcome: str) -> None:
        self._missed_at[name] = time.monotonic()
        message = f"Topic {name} was deleted, with all that it held. {outcome}"
        self._open(catalogue.TOPIC_MISSING, name, message)

    async def _find_faults(self, client: AIOKafkaClient, topics: dict[str, Topic]) -> list[Fault]:
        configs = await describe_configs(client, topics, CONFIG_KEYS)
        brokers = len(client.cluster.brokers())
        return [*topic_faults(self._kafka, topics, configs, brokers), *self._group_faults]

    def _report(self, faults: list[Fault]) -> None:
        standing = {(_RULES.get(fault.kind), fault.subject) for fault in faults}
        for fault in self._faults:
            if (rule := _RULES.get(fault.kind)) and (rule, fault.subject) not in standing:
                message = f"Kafka is set up for {fault.subject} as it should be."
                self._system_alerts.resolve(rule, time.time_ns(), message, fault.subject)
        for fault in faults:
            if rule := _RULES.get(fault.kind):
                self._open(rule, fault.subject, f"Kafka is set up wrongly: {fault.text}.")
            elif fault not in self._faults:
                log.warning("%s", fault.text)
        self._faults = faults
        compacted = [fault.subject for fault in faults if fault.kind == "compacted"]
        self._assignment.log_doubts[:] = [f"{topic} is compacted" for topic in compacted]

    def _open(self, rule: SystemRule, subject: str, message: str) -> None:
        self._system_alerts.open(rule, time.time_ns(), message, {"resource": subject}, about=subject)
