"""Telling workers from other consumers in the group, and keeping the lanes among the workers."""

import re
import uuid
from collections.abc import Iterable, Mapping
from typing import Final, NamedTuple

from aiokafka.cluster import ClusterMetadata
from aiokafka.coordinator.assignors.range import RangePartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment as Assigned
from aiokafka.coordinator.protocol import ConsumerProtocolMemberMetadata as Subscription

from feeds.kafka.admin import Group
from feeds.kafka.login import CLIENT_ID
from feeds.kafka.settings import KafkaSettings

_WORKER_ID: Final = re.compile(CLIENT_ID + r"-[0-9a-f-]{36}")  # the broker adds a UUID to the client id
_STREAMS: Final = 3
THIS_WORKER: Final = uuid.uuid4().hex


class Holders(NamedTuple):
    lanes: set[int]  # those that a worker holds
    foreign: list[str]  # the members that are no workers
    workers: set[str]  # each one's `THIS_WORKER`


class LaneAssignor(RangePartitionAssignor):  # type: ignore[misc]
    """Still named `range`, so that workers of any release can share a group."""

    @classmethod
    def metadata(cls, topics: Iterable[str]) -> Subscription:
        return Subscription(cls.version, list(topics), THIS_WORKER.encode())

    @classmethod
    def assign(cls, cluster: ClusterMetadata, members: Mapping[str, Subscription]) -> dict[str, Assigned]:
        workers = {member for member, wish in members.items() if _is_worker(member, wish)}
        inputs = {topic for member in workers for topic in members[member].subscription}
        wishes = {
            member: wish if member in workers else cls.metadata(set(wish.subscription) - inputs)
            for member, wish in members.items()
        }
        assigned: dict[str, Assigned] = super().assign(cluster, wishes)
        for member in workers:
            # With user data here, a broker will not convert the group for a consumer of the newer protocol.
            assigned[member].user_data = b"lanes"
        return assigned


def holders(settings: KafkaSettings, group: Group) -> Holders | None:
    """None while the group is between assignments. One of the newer protocol is described as dead."""
    if group.state not in ("Stable", "Dead"):
        return None
    found = Holders(set(), [], set())
    for member in group.members:
        try:
            wish = Subscription.decode(member.subscription)
            if (ours := _is_worker(member.id, wish)) and wish.user_data:
                found.workers.add(wish.user_data.decode())
            assigned = dict(Assigned.decode(member.assignment).assignment) if ours else {}
        except (ValueError, TypeError):  # not a consumer at all
            ours, assigned = False, {}
        found.lanes.update(assigned.get(settings.input_topics[0], ()))
        if not ours:
            found.foreign.append(f"{member.client_id[:80]!r} at {member.host.lstrip('/')}")
    found.foreign.sort()
    return found


def _is_worker(member_id: str, wish: Subscription) -> bool:
    """The client id alone may have been copied. Java's and librdkafka's consumers send a later version."""
    return bool(_WORKER_ID.fullmatch(member_id)) and wish.version == 0 and len(wish.subscription) == _STREAMS
