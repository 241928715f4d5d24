"""What is wrong with the topics and ACLs for a worker. `check` prints it, and a worker pages it. No I/O."""

from collections.abc import Iterator
from typing import Final, Literal, NamedTuple

from feeds.kafka.admin import Group, Topic
from feeds.kafka.checkpoint_log import CHUNK_BYTES
from feeds.kafka.settings import KafkaSettings
from feeds.kafka.topics import DAY_MS

CONFIG_KEYS: Final = [
    "cleanup.policy",
    "retention.ms",
    "retention.bytes",
    "min.insync.replicas",
    "max.message.bytes",
]
_RECORD_BYTES: Final = CHUNK_BYTES + 4096

Kind = Literal[
    "barred",  # an ACL without which nothing can be watched
    "denied",  # any other ACL
    "compacted",
    "unfit",  # an output that loses what it should keep
    "unavailable",  # for now
    "note",
]


class Fault(NamedTuple):
    kind: Kind
    subject: str  # the topic or the group
    text: str


def needed_operations(settings: KafkaSettings) -> dict[str, tuple[str, ...]]:
    return {
        **dict.fromkeys(settings.input_topics, ("Read",)),
        settings.alerts: ("Read", "Write"),
        settings.checkpoints: ("Read", "Write"),
        settings.days: ("Write",),
        settings.dead_letters: ("Write",),
    }


def topic_faults(
    settings: KafkaSettings, topics: dict[str, Topic], configs: dict[str, dict[str, str]], brokers: int
) -> Iterator[Fault]:
    for name, operations in needed_operations(settings).items():
        topic, config, is_input = topics[name], configs.get(name, {}), name in settings.input_topics
        if lacking := [operation for operation in operations if operation in topic.denied]:
            barred = "Read" in lacking and (is_input or name == settings.checkpoints)
            text = f"this principal lacks {' and '.join(lacking)} on topic {name}: grant the ACL"
            yield Fault("barred" if barred else "denied", name, text)
        if not topic.partitions:
            continue
        yield from _availability(name, topic, config, is_input)
        if name == settings.dead_letters:
            continue
        if not config:
            text = f"the retention and compaction of {name} are not checked: grant DescribeConfigs on it"
            yield Fault("note", name, text)
        if is_input:
            yield from _input_faults(name, config)
        elif unfit := [*_losses(settings, name, config), *_lone_replica(settings, topic, brokers)]:
            yield Fault("unfit", name, f"{name} {'; and it '.join(unfit)}")


def group_faults(settings: KafkaSettings, group: Group) -> Iterator[Fault]:
    if "Read" in group.denied:
        text = f"this principal lacks Read on group {settings.group}: grant the ACL"
        yield Fault("barred", f"group {settings.group}", text)


def _availability(name: str, topic: Topic, config: dict[str, str], is_input: bool) -> Iterator[Fault]:
    least = int(config.get("min.insync.replicas", 1))
    if leaderless := [p.number for p in topic.partitions if not p.has_leader]:
        yield Fault("unavailable", name, f"{name} has no leader for partitions {sorted(leaderless)}")
    elif short := [p.number for p in topic.partitions if p.in_sync < min(least, p.replicas)]:
        text = (
            f"{name} has fewer replicas in sync than its min.insync.replicas ({least}) on partitions "
            f"{sorted(short)}, so it takes no records: bring the brokers back"
        )
        yield Fault("unavailable", name, text)
    elif not is_input and least > (replicas := min(p.replicas for p in topic.partitions)):
        text = (
            f"{name} has min.insync.replicas={least} but {replicas} replicas, so a broker may refuse writes"
        )
        yield Fault("note", name, text)


def _input_faults(name: str, config: dict[str, str]) -> Iterator[Fault]:
    if "compact" in config.get("cleanup.policy", ""):
        text = (
            f"{name} is compacted, so Kafka discards all but a symbol's last event: set cleanup.policy=delete"
        )
        yield Fault("compacted", name, text)
    elif 0 <= (kept_ms := int(config.get("retention.ms", -1))) < DAY_MS:
        yield Fault(
            "note", name, f"{name} keeps less than a day (retention.ms={kept_ms}); a first start needs one"
        )


def _losses(settings: KafkaSettings, name: str, config: dict[str, str]) -> Iterator[str]:
    if not config:
        return
    policy = config.get("cleanup.policy", "delete")
    kept_ms, kept_bytes = (int(config.get(key, -1)) for key in ("retention.ms", "retention.bytes"))
    needed_ms = settings.alerts_retention_days * DAY_MS
    expires = "delete" in policy and kept_ms >= 0 and not 0 < needed_ms <= kept_ms
    capped = "delete" in policy and kept_bytes >= 0
    if name != settings.alerts:
        if expires or capped or (name == settings.checkpoints and "compact" not in policy):
            what = "also expires its records" if "compact" in policy else "is not compacted"
            yield f"{what} (cleanup.policy={policy}): set cleanup.policy=compact"
    elif "compact" in policy:
        yield "is compacted, so it keeps only a symbol's last alert: set cleanup.policy=delete"
    elif expires:
        yield (
            f"expires its records after {kept_ms / DAY_MS:g} days: set retention.ms={needed_ms or -1}, "
            "or kafka.alerts_retention_days if they are archived elsewhere"
        )
    elif capped:
        yield f"expires its records beyond {kept_bytes:,} bytes: set retention.bytes=-1"
    if (largest := int(config.get("max.message.bytes", _RECORD_BYTES))) < _RECORD_BYTES:
        yield f"refuses records over {largest:,} bytes: set max.message.bytes={_RECORD_BYTES} or more"


def _lone_replica(settings: KafkaSettings, topic: Topic, brokers: int) -> Iterator[str]:
    if brokers > 1 and settings.replicas != 1 and any(p.replicas == 1 for p in topic.partitions):
        yield "has one replica, so one lost disk loses it: add replicas (kafka-reassign-partitions)"
