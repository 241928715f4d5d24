"""A broker as a firm would lock it down: ACLs, a topic policy, quotas, client certificates and OIDC.

Its plain listener is the administrator's. As by default, it creates any topic that a client asks about.
"""

import subprocess
from pathlib import Path

from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Array, Boolean, Float64, Int16, Int32, Schema, String
from confluent_kafka import admin

from feeds.kafka.admin import ask
from feeds.kafka.connection import connected
from feeds.kafka.settings import KafkaSettings
from tests.harness import oidc
from tests.harness.kafka import PASSWORD, USER, Broker, jars
from tests.harness.oidc import openssl
from tests.harness.waiting import free_port, wait_for

PROGRAMS = ("javac", "openssl")
METERED = ("slow-reader", "slow-writer")  # users for quotas, which outlast a test
_MODULES = "org.apache.kafka.common.security"


class LockedBroker(Broker):
    def __init__(self, folder):
        self.folder = folder
        self.sasl_bootstrap, self.tls_bootstrap = (f"127.0.0.1:{free_port()}" for _ in range(2))
        self.token_key, key_set = folder / "token.key", folder / "jwks.json"
        self._policy = folder / "policy.txt"
        self._policy.touch()
        oidc.make_keys(self.token_key, key_set)
        self.certificate, key = self.issue("broker", "-addext", "subjectAltName=IP:127.0.0.1")
        (store := folder / "store.pem").write_text(key.read_text() + self.certificate.read_text())
        self.client_certificate, self.client_key = self.issue(USER, password=PASSWORD)
        source = Path(__file__).with_name("TopicPolicy.java")
        subprocess.run(["javac", "-proc:none", "-cp", jars(), "-d", folder / "classes", source], check=True)
        users = " ".join(f'user_{user}="{PASSWORD}"' for user in (USER, *METERED))
        plain, oauth = (f"listener.name.sasl_plaintext.{name}" for name in ("plain", "oauthbearer"))
        properties = {
            "listeners": [f"SASL_PLAINTEXT://{self.sasl_bootstrap}", f"SSL://{self.tls_bootstrap}"],
            "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,"
            "SASL_PLAINTEXT:SASL_PLAINTEXT,SSL:SSL",
            "auto.create.topics.enable": "true",
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "create.topic.policy.class.name": "TopicPolicy",
            "topic.policy.file": self._policy,
            "quota.window.num": 3,
            "log.cleaner.backoff.ms": 100,
            "ssl.client.auth": "required",
            "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": store,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.client_certificate,
            "sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
            f"{plain}.sasl.jaas.config": f"{_MODULES}.plain.PlainLoginModule required {users};",
            f"{oauth}.sasl.jaas.config": f"{_MODULES}.oauthbearer.OAuthBearerLoginModule required;",
            f"{oauth}.sasl.server.callback.handler.class": (
                f"{_MODULES}.oauthbearer.OAuthBearerValidatorCallbackHandler"
            ),
            f"{oauth}.connections.max.reauth.ms": 3_600_000,  # so a connection ends with its token
            "sasl.oauthbearer.jwks.endpoint.url": key_set.as_uri(),
            "sasl.oauthbearer.expected.audience": oidc.AUDIENCE,
            "sasl.oauthbearer.clock.skew.seconds": 0,
        }
        java = ["-cp", f"{jars()}:{folder / 'classes'}"]
        java.append(f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={key_set.as_uri()}")
        super().__init__(folder, properties=properties, java=java)

    def start(self):
        super().start()
        self.admin = admin.AdminClient({"bootstrap.servers": self.bootstrap, "log_level": 0})
        return self

    def issue(self, name, *options, password=None):
        """A self-signed certificate and its key."""
        certificate, key = self.folder / f"{name}.pem", self.folder / f"{name}.key"
        locking = ["-passout", f"pass:{password}"] if password else ["-nodes"]
        curve = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-subj", f"/CN={name}"]
        openssl("req", "-x509", *curve, *locking, *options, "-keyout", key, "-out", certificate)
        return certificate, key

    def login(self, user=USER):
        return {
            "kafka_bootstrap": self.sasl_bootstrap,
            "kafka_security_protocol": "sasl_plaintext",
            "kafka_sasl_username": user,
            "kafka_sasl_password": PASSWORD,
        }

    def demand(self, prefix, least):
        """Of new topics: each setting's least value, or "fixed" if it may not be given."""
        with self._policy.open("a") as rules:
            rules.writelines(f"{prefix} {setting} {value}\n" for setting, value in least.items())

    def grant(self, acls, user=USER):
        """Each is a resource's type and name, and an operation."""
        bindings = [admin.AclBinding(*_acl(acl, user)) for acl in acls]
        _finish(self.admin.create_acls(bindings))
        wait_for(lambda: self._has_acl(acls[-1], user), "the ACLs")

    def revoke(self, acl, user=USER):
        _finish(self.admin.delete_acls([admin.AclBindingFilter(*_acl(acl, user))]))
        wait_for(lambda: not self._has_acl(acl, user), "the ACL to go")

    def configure(self, topic, config):
        change = admin.AlterConfigOpType.SET
        entries = [admin.ConfigEntry(k, str(v), incremental_operation=change) for k, v in config.items()]
        resource = admin.ConfigResource("topic", topic, incremental_configs=entries)
        _finish(self.admin.incremental_alter_configs([resource]))
        wanted = {key: str(value) for key, value in config.items()}
        wait_for(lambda: wanted.items() <= self.config(topic).items(), lambda: self.config(topic))

    def config(self, topic):
        [entries] = _finish(self.admin.describe_configs([admin.ConfigResource("topic", topic)]))
        return {key: entry.value for key, entry in entries.items()}

    def topics(self):
        """The partitions of each."""
        return {name: topic.partitions for name, topic in self.admin.list_topics(timeout=60).topics.items()}

    async def set_quota(self, user, key, rate):
        """It is in force once a later `grant` has returned: the broker applies changes in order."""
        async with connected(KafkaSettings(self.bootstrap)) as client:
            response = await ask(client, _SetQuota([([("user", user)], [(key, float(rate), False)])]))
        assert response.entries[0][0] == 0, response

    def _has_acl(self, acl, user):
        return self.admin.describe_acls(admin.AclBindingFilter(*_acl(acl, user))).result(60)


def _acl(acl, user):
    kind, name, operation = acl
    return kind, name, "literal", f"User:{user}", "*", operation.replace("Configs", "_configs"), "allow"


def _finish(futures):
    return [future.result(60) for future in futures.values()]


_TEXT = String("utf-8")


class _QuotaResponse(Response):
    API_KEY, API_VERSION = 49, 0
    SCHEMA = Schema(("throttle_time_ms", Int32), ("entries", Array(("code", Int16), ("message", _TEXT))))


class _QuotaRequest(RequestStruct):
    API_KEY, API_VERSION, RESPONSE_TYPE = 49, 0, _QuotaResponse
    _ENTITY = Array(("type", _TEXT), ("name", _TEXT))
    _CHANGES = Array(("key", _TEXT), ("value", Float64), ("remove", Boolean))
    SCHEMA = Schema(("entries", Array(("entity", _ENTITY), ("changes", _CHANGES))), ("dry_run", Boolean))


class _SetQuota(Request[_QuotaRequest]):
    """Neither aiokafka nor librdkafka can set a quota."""

    API_KEY = 49

    def __init__(self, entries):
        self._entries = entries

    def build(self, version):
        return version(self._entries, False)
