"""The `[kafka]` table. Durations are seconds."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Seconds = Annotated[float, Meta(ge=0, le=86_400)]
PositiveSeconds = Annotated[float, Meta(ge=0.001, le=86_400)]
TopicName = Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,120}$")]


class KafkaSettings(Struct, frozen=True, forbid_unknown_fields=True):
    bootstrap: str = "127.0.0.1:9092"
    group: TopicName = "dmm-monitor"
    topic_prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{0,120}$")] = ""
    orders_topic: TopicName = "dmm-orders"
    trades_topic: TopicName = "trades"
    quotes_topic: TopicName = "nbbo"
    alerts_topic: TopicName = "alerts"
    partitions: Annotated[int, Meta(ge=1, le=1024)] = 6
    replicas: Annotated[int, Meta(ge=0, le=100)] = 0  # 0: three, or as many as the cluster has brokers
    alerts_retention_days: Annotated[int, Meta(ge=0, le=36_500)] = 0  # 0: for ever
    partitioner: Literal["murmur2", "crc32"] = "murmur2"
    first_start: Literal["today", "earliest"] = "today"
    max_skew: Seconds | None = None  # None: learned
    repair_window: Annotated[float, Meta(ge=0, le=3600)] = 60.0
    max_ahead: PositiveSeconds = 5.0
    exact_timeout: PositiveSeconds = 5.0
    fetch_wait: Annotated[float, Meta(ge=0.001, le=1)] = 0.025
    fetch_bytes: Annotated[int, Meta(ge=1, le=64 << 20)] = 256 << 10
    session_timeout: Annotated[float, Meta(ge=0.5, le=300)] = 6.0
    checkpoint_interval: PositiveSeconds = 10.0
    security_protocol: Literal["plaintext", "ssl", "sasl_plaintext", "sasl_ssl"] = "plaintext"
    sasl_mechanism: Literal["plain", "scram-sha-256", "scram-sha-512", "oauthbearer"] = "plain"
    sasl_username: str = ""
    sasl_password: str = ""
    sasl_password_file: str = ""
    ssl_ca_file: str = ""
    ssl_cert_file: str = ""
    ssl_key_file: str = ""
    ssl_key_password: str = ""
    ssl_key_password_file: str = ""
    oauth_token_url: str = ""
    oauth_client_id: str = ""
    oauth_client_secret: str = ""
    oauth_client_secret_file: str = ""
    oauth_scope: str = ""
    oauth_extensions: str = ""
    oauth_ca_file: str = ""

    @property
    def input_topics(self) -> tuple[str, ...]:
        """Indexed by stream."""
        return tuple(self.topic_prefix + t for t in (self.orders_topic, self.trades_topic, self.quotes_topic))

    @property
    def alerts(self) -> str:
        return self.topic_prefix + self.alerts_topic

    @property
    def checkpoints(self) -> str:
        return self.topic_prefix + "dmm-checkpoints"

    @property
    def days(self) -> str:
        return self.topic_prefix + "dmm-days"

    @property
    def dead_letters(self) -> str:
        return self.topic_prefix + "dmm-dead-letters"

    def __repr__(self) -> str:
        return f"KafkaSettings(bootstrap={self.bootstrap!r})"  # keeps the password out of any log
