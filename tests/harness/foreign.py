"""The firm of the worked mapping in docs/mapping.md: its settings, its records and its Schema Registry."""

import http.server
import json
import re
import threading
from pathlib import Path
from urllib.parse import unquote, urlsplit

from feeds.events import Cancel, Fill, Nbbo, NewOrder, Quote, Replace, Trade, TradeCancel
from monitor.config.settings_file import load_settings

_PAGE = (Path(__file__).parents[2] / "docs" / "mapping.md").read_text()
RECORDS, SETTINGS, READ_AS = re.findall(r"```\w+\n(.*?)```", _PAGE, re.DOTALL)[:3]
FILES = ("oms-1", "sales-1", "top-1")
_KINDS = {NewOrder: "ACK", Replace: "MOD", Cancel: "OUT", Fill: "EXEC"}
_KINDS |= {Trade: "SALE", TradeCancel: "BREAK", Nbbo: "NBBO", Quote: "BBO"}


def settings_file(folder, text=SETTINGS):
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def settings(folder, text=SETTINGS):
    return load_settings(settings_file(folder, text), {})


def as_record(event):
    kind = type(event)
    record = {"hdr": {"kind": _KINDS[kind], "time_us": event.ts // 1000}, "sym": event.symbol}
    if kind is Nbbo or kind is Quote:
        top = record["top"] = {"px": [event.bid // 100, event.ask // 100]}
        if kind is Quote:
            top |= {"qty": [event.bid_size, event.ask_size], "ex": event.venue, "cond": "RO"[event.opening]}
    elif kind is Trade:
        sale = {"px": event.price // 100, "qty": event.size, "flags": list(event.conditions)}
        record["sale"] = {**sale, "ex": event.venue, "id": event.id}
    elif kind is TradeCancel:
        record["sale"] = {"ex": event.venue, "id": event.id}
    else:
        order = record["order"] = {"id": event.order_id}
        if kind is NewOrder or kind is Fill:
            order["side"] = "B" if event.buy else "S"
        if kind is Fill:
            record["exec"] = {"px": event.price // 100, "qty": event.qty, "liq": event.liquidity[0].upper()}
        elif kind is not Cancel:
            order |= {"px": event.price and event.price // 100, "left": event.qty}
    return record


def _avro(name, **fields):
    optional = [{"name": field, "type": ["null", kind], "default": None} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": optional}


def _schema(name, **fields):
    return json.dumps(_avro(name, hdr=_avro("Header", kind="string", time_us="long"), sym="string", **fields))


_LONGS = {"type": "array", "items": "long"}
_FLAGS = {"type": "array", "items": "string"}
AVRO_SCHEMAS = (
    _schema(
        "Oms",
        order=_avro("Order", id="string", side="string", px="long", left="long"),
        exec=_avro("Exec", px="long", qty="long", liq="string"),
    ),
    _schema("Sales", sale=_avro("Sale", px="long", qty="double", ex="string", flags=_FLAGS, id="string")),
    _schema("Tops", top=_avro("Top", px=_LONGS, qty=_LONGS, ex="string", cond="string")),
)


class StandInRegistry:
    """The few routes of Confluent's REST API that its serializers and the monitor use."""

    def __init__(self):
        self.status = 200  # any other is the answer to everything
        self.login = None  # the Authorization header that it wants
        self.asked = []
        self.schemas = []
        self._subjects = {}
        registry = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                registry.asked.append(self.path)
                self.answer(*registry._find(unquote(urlsplit(self.path).path)))

            def do_POST(self):
                schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                self.answer(
                    200, {"id": registry.register(schema, unquote(self.path).split("/")[2]), **schema}
                )

            def answer(self, status, body):
                if registry.login not in (None, self.headers["Authorization"]):
                    status, body = 401, {"error_code": 401}
                elif registry.status != 200:
                    status, body = registry.status, {"error_code": registry.status}
                data = json.dumps(body).encode()
                self.wfile.write(b"HTTP/1.0 %d \r\nContent-Length: %d\r\n\r\n%s" % (status, len(data), data))

            def log_message(self, *_):
                pass

        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a client may hang up
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def register(self, schema, subject=""):
        self.schemas.append(schema)
        self._subjects[subject] = schema
        return len(self.schemas)

    def serializer(self, schema, kind="AVRO"):
        """confluent-kafka's own, as a function of a record."""
        from confluent_kafka.schema_registry import SchemaRegistryClient, topic_subject_name_strategy
        from confluent_kafka.schema_registry.avro import AvroSerializer
        from confluent_kafka.schema_registry.json_schema import JSONSerializer
        from confluent_kafka.serialization import MessageField, SerializationContext

        client, options = (
            SchemaRegistryClient({"url": self.url}),
            {"subject.name.strategy": topic_subject_name_strategy},
        )
        if kind == "AVRO":
            serialize = AvroSerializer(client, schema, conf=options)
        else:
            serialize = JSONSerializer(schema, client, conf=options)
        context = SerializationContext(f"topic{len(self.schemas)}", MessageField.VALUE)
        return lambda record: serialize(record, context)

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _find(self, path):
        if match := re.fullmatch(r"/schemas/ids/(\d+)", path):
            known = 0 < int(match[1]) <= len(self.schemas)
            return (200, self.schemas[int(match[1]) - 1]) if known else (404, {"error_code": 40403})
        if (match := re.fullmatch(r"/subjects/(.+)/versions/1", path)) and match[1] in self._subjects:
            return 200, {"subject": match[1], "version": 1, **self._subjects[match[1]]}
        return 404, {"error_code": 404}
