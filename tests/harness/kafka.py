"""One real Apache Kafka node on loopback. `python -m tests.harness.kafka` runs it on port 9092."""

import hashlib
import itertools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.harness.waiting import free_port, is_listening, wait_for

POM = Path(__file__).with_name("pom.xml")
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dmm-monitor"
USER, PASSWORD = "desk", "correct-horse"
_QUICK_START = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xms256m"]


def missing_programs():
    needed = ["java"] if _jar_folder().is_dir() else ["java", "mvn"]
    return [program for program in needed if not shutil.which(program)]


def _jar_folder():
    return CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"


def jars():
    folder = _jar_folder()
    if not folder.is_dir():
        CACHE.mkdir(parents=True, exist_ok=True)
        partial = tempfile.mkdtemp(dir=CACHE)
        goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
        subprocess.run(["mvn", "-q", "-B", "-f", POM, goal, f"-DoutputDirectory={partial}"], check=True)
        os.rename(partial, folder)
    return f"{folder}/*"


class Broker:
    """`secure` adds listeners for SASL and SASL over TLS. `tuned` trades a quick start for speed.

    `joins` makes it a further node of another's cluster, which can be killed while the controller lives.
    `properties` go over the harness's own, and their listeners are added.
    """

    def __init__(self, folder, port=None, secure=False, tuned=False, joins=None, properties=None, java=()):
        self.folder = Path(folder)
        self.port = port or free_port()
        self.bootstrap = f"127.0.0.1:{self.port}"
        self.process = None
        self._java = ["java", "-Xmx1g", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", jars(), *java]
        self._java += ["-XX:+UseG1GC", "-XX:MaxGCPauseMillis=5"] if tuned else _QUICK_START
        self._config = self.folder / "server.properties"
        controller = self.controller = joins.controller if joins else f"127.0.0.1:{free_port()}"
        self._node_ids = joins._node_ids if joins else itertools.count(1)
        listeners, overrides = [f"PLAINTEXT://{self.bootstrap}"], dict(properties or {})
        properties = {
            "process.roles": "broker" if joins else "broker,controller",
            "node.id": next(self._node_ids),
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "log.dirs": self.folder / "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.heartbeat.interval.ms": 250,
            "broker.session.timeout.ms": 4000,
            "log.index.size.max.bytes": 1 << 20,
            "log.cleaner.dedupe.buffer.size": 8 << 20,
        }
        listeners += overrides.pop("listeners", [])
        users = []
        if secure:
            self.sasl_bootstrap, self.tls_bootstrap = (f"127.0.0.1:{free_port()}" for _ in range(2))
            listeners += [f"SASL_PLAINTEXT://{self.sasl_bootstrap}", f"SASL_SSL://{self.tls_bootstrap}"]
            properties |= self._security()
            users = [f"--add-scram=SCRAM-SHA-{bits}=[name={USER},password={PASSWORD}]" for bits in (256, 512)]
        properties["advertised.listeners"] = ",".join(listeners)
        properties["listeners"] = ",".join(listeners if joins else [*listeners, f"CONTROLLER://{controller}"])
        properties |= overrides
        self._config.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
        storage = ["kafka.tools.StorageTool", "format", "-t", "dmm-monitor-test-kafka", "-c", self._config]
        subprocess.run([*self._java, *storage, *users], check=True, stdout=subprocess.DEVNULL)

    def start(self):
        log = self.folder / "broker.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                [*self._java, "kafka.Kafka", self._config], stdout=output, stderr=output
            )
        wait_for(lambda: self.process.poll() is not None or is_listening(self.port), "Kafka to listen", 120)
        assert self.process.poll() is None, log.read_text()
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def _security(self):
        store, self.certificate = self.folder / "broker.p12", self.folder / "broker.pem"
        keytool = ["keytool", "-alias", "broker", "-keystore", store, "-storepass", PASSWORD]
        for arguments in (
            ["-genkeypair", "-keyalg", "EC", "-dname", "CN=test broker", "-ext", "san=ip:127.0.0.1"],
            ["-exportcert", "-rfc", "-file", self.certificate],
        ):
            subprocess.run([*keytool, *arguments], check=True, capture_output=True)
        modules = "org.apache.kafka.common.security"
        logins = {
            "plain": f'{modules}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";',
            "scram-sha-256": f"{modules}.scram.ScramLoginModule required;",
            "scram-sha-512": f"{modules}.scram.ScramLoginModule required;",
        }
        return {
            "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,"
            "SASL_PLAINTEXT:SASL_PLAINTEXT,SASL_SSL:SASL_SSL",
            "sasl.enabled.mechanisms": ",".join(logins).upper(),
            "ssl.keystore.type": "PKCS12",
            "ssl.keystore.location": store,
            "ssl.keystore.password": PASSWORD,
            **{
                f"listener.name.{listener}.{mechanism}.sasl.jaas.config": login
                for listener in ("sasl_plaintext", "sasl_ssl")
                for mechanism, login in logins.items()
            },
        }


def main():
    if missing := missing_programs():
        sys.exit(f"Kafka needs {' and '.join(missing)} on PATH (Java 17 or later, and Maven)")
    if is_listening(9092):
        sys.exit("something already listens on 127.0.0.1:9092")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as folder, Broker(folder, port=9092, tuned=True) as broker:
        print(f"Kafka is on {broker.bootstrap}. Ctrl-C stops it and deletes its data.", flush=True)
        try:
            sys.exit(broker.process.wait())
        except KeyboardInterrupt:
            return


if __name__ == "__main__":
    main()
