"""`dmm-monitor run` as a process, the topics that it reads, and a webhook that it pages."""

import asyncio
import http.client
import http.server
import json
import os
import signal
import subprocess
import sys
import threading
import time
import uuid
from contextlib import AsyncExitStack

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from feeds.kafka.connection import connected, producer
from feeds.kafka.reading import read_partitions
from feeds.kafka.settings import KafkaSettings
from feeds.kafka.topics import ensure_topics, partition_counts
from tests.harness.waiting import free_port, wait_for

COMMAND = [sys.executable, "-P", "-m", "monitor"]  # -P: the installed form, which may be compiled
STREAM_OF = {"order": 0, "trade": 1, "trade_cancel": 1, "status": 1}  # any other is a quote


class Site:
    """One deployment on a shared broker, under its own topic prefix and group."""

    def __init__(self, bootstrap, folder, partitions=1):
        name = uuid.uuid4().hex[:8]
        self.folder = folder
        self.kafka = KafkaSettings(bootstrap, group=name, topic_prefix=f"{name}.", partitions=partitions)
        self.symbols = folder / "symbols.csv"
        self.symbols.write_text("symbol,tier,prev_close,cadv\nXYZ,1,100,5000000\n")
        self.webhook = Webhook()
        self.workers = []
        self.loop = asyncio.new_event_loop()
        self._clients = AsyncExitStack()
        self._producer = None
        threading.Thread(target=self.loop.run_forever, daemon=True).start()

    def environment(self, **settings):
        """Settings are given as table_key."""
        kafka = self.kafka
        settings = {
            "kafka_bootstrap": kafka.bootstrap,
            "kafka_group": kafka.group,
            "kafka_topic_prefix": kafka.topic_prefix,
            "kafka_partitions": kafka.partitions,
            "webhook_url": self.webhook.url,
            **settings,
        }
        return {
            **os.environ,
            "TMPDIR": str(self.folder),
            **{f"DMM_MONITOR_{key.upper()}": str(value) for key, value in settings.items()},
        }

    def command(self, *arguments, **settings):
        environment = self.environment(**settings)
        return subprocess.run(
            [*COMMAND, *arguments], env=environment, capture_output=True, text=True, timeout=240
        )

    def start(self, ready=True, environment=None, config=None, **settings):
        worker = Worker(self.symbols, self.environment(**settings) | (environment or {}), config)
        self.workers.append(worker)
        return worker.wait_until_ready() if ready else worker

    def submit(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop)

    def call(self, coroutine):
        return self.submit(coroutine).result(240)

    def create_topics(self):
        self.call(ensure_topics(self.kafka, outputs=True))

    def create_inputs(self, *layouts):
        """For each input topic, the brokers of each of its partitions."""
        pairs = zip(self.kafka.input_topics, layouts, strict=True)
        topics = [NewTopic(topic, -1, -1, layout) for topic, layout in pairs]

        def created():
            self.administer("create_topics", topics)
            return set(self.kafka.input_topics) <= set(self.administer("list_topics"))

        wait_for(created, "the topics")

    def administer(self, method, *arguments):
        async def call():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.kafka.bootstrap)
            await admin.start()
            try:
                return await getattr(admin, method)(*arguments)
            finally:
                await admin.close()

        return self.call(call())

    def producer(self, **options):
        self.create_topics()
        return self.call(self._clients.enter_async_context(producer(self.kafka, **options)))

    def send(self, *events, partition=None, writer=None):
        """Each in a record of its own, as a plain feed would: no heartbeats. Returns once Kafka has them."""
        self._producer = self._producer or self.producer()

        async def send_all(writer):
            for event in events:
                topic = self.kafka.input_topics[STREAM_OF.get(event["type"], 2)]
                await writer.send_and_wait(
                    topic, json.dumps(event).encode(), event["symbol"].encode(), partition
                )

        self.call(send_all(writer or self._producer))

    def send_raw(self, stream, *values, key=b"XYZ"):
        self._producer = self._producer or self.producer()
        for value in values:
            self.call(self._producer.send_and_wait(self.kafka.input_topics[stream], value, key))

    def read(self, topic) -> list[ConsumerRecord]:
        async def read_all():
            async with connected(self.kafka) as client:
                count = (await partition_counts(client, [topic]))[topic]
            return [
                r async for r in read_partitions(self.kafka, [TopicPartition(topic, p) for p in range(count)])
            ]

        return self.call(read_all())

    def recorded(self):
        return [json.loads(record.value) for record in self.read(self.kafka.alerts)]

    def close(self):
        for worker in self.workers:
            worker.kill()
        self.webhook.close()
        self.call(self._clients.aclose())
        self.loop.call_soon_threadsafe(self.loop.stop)


class Alerts(list):
    """Alert records as they come."""

    def of(self, **fields):
        return [alert for alert in self if fields.items() <= alert.items()]

    def wait(self, seconds=60, **fields):
        return wait_for(lambda: self.of(**fields), lambda: f"{fields} among {brief(self)}", seconds)[0]


def brief(alerts):
    return [(alert["state"], alert["rule"]) for alert in alerts]


class Worker:
    def __init__(self, symbols, environment, config=None):
        self.port = free_port()
        self.alerts = Alerts()
        self.log = []
        arguments = ["run", "--symbols", symbols, "--json", "--http", f"127.0.0.1:{self.port}"]
        arguments += ["--config", config] if config else []
        self.process = subprocess.Popen(
            [*COMMAND, *arguments], env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        self._readers = [
            threading.Thread(target=self._read_alerts, daemon=True),
            threading.Thread(target=self._read_log, daemon=True),
        ]
        for reader in self._readers:
            reader.start()

    def get(self, path):
        """The status and the text; 0 while nothing listens."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except ConnectionError:
            return 0, ""
        finally:
            connection.close()

    def metric(self, name):
        """Summed over its labels."""
        samples = (line.rpartition(" ") for line in self.get("/metrics")[1].splitlines())
        return sum(float(v) for series, _, v in samples if series.partition("{")[0] == f"dmm_monitor_{name}")

    def wait_for_events(self, count, seconds=60):
        wait_for(lambda: self.metric("events_total") >= count, lambda: f"{count} events: {self.log}", seconds)

    def wait_until_ready(self):
        wait_for(lambda: self.process.poll() is not None or self.get("/readyz")[0] == 200, lambda: self.log)
        assert self.process.poll() is None, self.log
        return self

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.wait()

    def kill(self):
        self.process.kill()
        self.wait()

    def wait(self):
        code = self.process.wait(60)
        for reader in self._readers:
            reader.join()
        return code

    def _read_alerts(self):
        with self.process.stdout as lines:
            for line in lines:
                if line.endswith(b"\n"):  # a kill may cut the last one short
                    self.alerts.append(json.loads(line))

    def _read_log(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log.append(line.decode())


class Webhook:
    def __init__(self):
        self.alerts = Alerts()
        self.received_at = {}
        self.status = 200
        webhook = self

        class Handler(http.server.BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_POST(self):
                alert, status = (
                    json.loads(self.rfile.read(int(self.headers["Content-Length"]))),
                    webhook.status,
                )
                if status == 200:
                    webhook.received_at[alert["id"], alert["state"]] = time.monotonic()
                    webhook.alerts.append(alert)
                self.wfile.write(b"HTTP/1.1 %d \r\nContent-Length: 0\r\n\r\n" % status)

            def log_message(self, *_):
                pass

        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a killed worker resets its connection
        self.url = f"http://127.0.0.1:{self._server.server_port}/"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()
