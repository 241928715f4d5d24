"""Two requests at versions that aiokafka lacks. Their replies say what the asker's ACLs allow."""

from typing import Any

from aiokafka.protocol.admin import DescribeGroupsRequest_v3
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v5
from aiokafka.protocol.types import (
    Array,
    Boolean,
    Bytes,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    String,
    TaggedFields,
)

_TEXT, _SHORT_TEXT, _NODES = String("utf-8"), CompactString("utf-8"), CompactArray(Int32)
_TAGS = ("tags", TaggedFields)
_TOPIC_ID = (("id_high", Int64), ("id_low", Int64))


class _MetadataResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    _BROKER = (("node_id", Int32), ("host", _SHORT_TEXT), ("port", Int32), ("rack", _SHORT_TEXT), _TAGS)
    _PARTITION = (
        *(("error_code", Int16), ("partition", Int32), ("leader", Int32), ("leader_epoch", Int32)),
        *(("replicas", _NODES), ("isr", _NODES), ("offline_replicas", _NODES), _TAGS),
    )
    _TOPIC = (
        *(("error_code", Int16), ("topic", _SHORT_TEXT), *_TOPIC_ID, ("is_internal", Boolean)),
        *(("partitions", CompactArray(*_PARTITION)), ("operations", Int32), _TAGS),
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(*_BROKER)),
        ("cluster_id", _SHORT_TEXT),
        ("controller_id", Int32),
        ("topics", CompactArray(*_TOPIC)),
    )


class _MetadataRequest(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _MetadataResponse
    SCHEMA = Schema(
        ("topics", CompactArray(*_TOPIC_ID, ("topic", _SHORT_TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_operations", Boolean),
        ("include_topic_operations", Boolean),
        _TAGS,
    )


class DescribeTopics(Request[MetadataRequest_v5 | _MetadataRequest]):  # type: ignore[misc]
    """A broker older than 2.8 gives neither ids nor operations."""

    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, version: Any) -> Any:
        if version is MetadataRequest_v5:
            return version(self._topics, False)
        return version([(0, 0, topic, {}) for topic in self._topics], False, False, True, {})


class _GroupsResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 15, 3
    _MEMBER = (("id", _TEXT), ("client_id", _TEXT), ("host", _TEXT), ("metadata", Bytes), ("assigned", Bytes))
    _GROUP = (
        *(("error_code", Int16), ("group", _TEXT), ("state", _TEXT), ("protocol_type", _TEXT)),
        *(("protocol", _TEXT), ("members", Array(*_MEMBER)), ("operations", Int32)),
    )
    SCHEMA = Schema(("throttle_time_ms", Int32), ("groups", Array(*_GROUP)))


class _GroupsRequest(DescribeGroupsRequest_v3):  # type: ignore[misc]
    RESPONSE_TYPE = _GroupsResponse


class DescribeGroup(Request[_GroupsRequest]):  # type: ignore[misc]
    API_KEY = 15

    def __init__(self, group: str) -> None:
        self._group = group

    def build(self, version: Any) -> Any:
        return version([self._group], True)
