"""The ACLs as the manual gives them, and `check` without a process of its own."""

import re
from pathlib import Path

from msgspec.structs import replace

from monitor.config.kafka_checks import kafka_findings

MANUAL = Path(__file__).parents[3] / "docs/kafka.md"
# A short `broker_timeout` ends lingering alerts soon. A busy machine may then raise others.
QUICK = {"watchdog_broker_timeout": 0.4, "kafka_checkpoint_interval": 0.3, "kafka_session_timeout": 3}


def documented_acls(site, command):
    table = MANUAL.read_text().partition("| Resource |")[2].partition("\n\n")[0]
    (_, *commands), _, *rows = (line.strip("| ").split("|") for line in ("Resource |" + table).splitlines())
    [column] = [n for n, title in enumerate(commands, 1) if f"`{command}`" in title]
    acls = []
    for row in rows:
        names = [site.kafka.topic_prefix + name for name in re.findall(r"`(.+?)`", row[0])]
        resources = [("group", site.kafka.group)] if "group" in row[0] else [("topic", n) for n in names]
        operations = re.findall(r"\w+", "".join(row[column : column + 1]))
        acls += [(*resource, operation) for resource in resources for operation in operations]
    return acls


def settings_of(site, **settings):
    return replace(site.kafka, **{key.removeprefix("kafka_"): str(v) for key, v in settings.items()})


def check(site, verdict="FAIL", **settings):
    found = site.call(kafka_findings(settings_of(site, **settings)))
    return [finding.text for finding in found if finding.verdict == verdict]
