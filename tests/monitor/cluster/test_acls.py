"""The manual's ACLs are enough, and each one that is missing is named."""

import json

from tests.harness.story import drift, move, opening
from tests.harness.waiting import wait_for
from tests.monitor.cluster.checking import check, documented_acls


def test_each_command_works_with_exactly_its_documented_acls(site, locked):
    (events := site.folder / "events.jsonl").write_text("\n".join(map(json.dumps, [*opening(), drift(1)])))
    site.create_topics()
    commands = {
        "publish": lambda: site.command("publish", events, **locked.login()),
        "check": lambda: site.command("check", **locked.login()),
        "run": lambda: run_a_worker(site, locked),
        "replay --bootstrap": lambda: site.command(
            *("replay", "--bootstrap", locked.sasl_bootstrap, "--date", "2026-03-10"),
            *("--symbols", site.symbols, "--against", "kafka"),
            **locked.login(),
        ),
        "report": lambda: site.command(
            *("report", "--bootstrap", locked.sasl_bootstrap, "--date", site.recorded()[0]["ts"][:10]),
            *("--out", site.folder / "pack"),
            **locked.login(),
        ),
    }
    for name, command in commands.items():
        locked.grant(acls := documented_acls(site, name))
        if done := command():
            # Replay's 3 is for the unreadable record that the worker was sent.
            assert done.returncode == (3 if "replay" in name else 0), done.stdout + done.stderr
        for acl in acls:
            locked.revoke(acl)
    assert "defined_limit" in "".join(path.read_text() for path in site.folder.rglob("pack*.csv"))
    assert f"lacks Read on topic {site.kafka.alerts}" in commands["report"]().stderr


def run_a_worker(site, locked):
    worker = site.start(**locked.login())
    site.send_raw(0, b"not an event")
    worker.alerts.wait(rule="defined_limit")
    wait_for(lambda: site.read(site.kafka.dead_letters), "the dead letter")
    assert worker.stop() == 0
    assert site.read(site.kafka.days)
    assert "without a last checkpoint" not in "".join(worker.log)
    assert [alert for alert in worker.alerts.of(kind="system") if "resource" in alert["evidence"]] == []


def test_check_names_each_acl_that_is_missing(site, locked):
    site.create_topics()
    locked.grant(acls := documented_acls(site, "run"))
    assert check(site, **locked.login()) == check(site, "note", **locked.login()) == []
    for acl in acls:
        _, name, operation = acl
        locked.revoke(acl)
        [text] = check(site, "note" if operation == "DescribeConfigs" else "FAIL", **locked.login())
        assert name in text
        assert operation in text
        locked.grant([acl])


def test_a_principal_with_only_describe_fails_check_and_cannot_start(site, locked):
    site.create_topics()
    resources = {acl[:2] for acl in documented_acls(site, "run")}
    locked.grant([(*resource, "Describe") for resource in resources])
    assert len(check(site, **locked.login())) == len(resources)
    worker = site.start(ready=False, **locked.login())
    assert worker.wait() == 2
    assert f"lacks Read on group {site.kafka.group}" in "".join(worker.log)
    assert f"lacks Read and Write on topic {site.kafka.checkpoints}" in "".join(worker.log)

    (events := site.folder / "events.jsonl").write_text(json.dumps(drift(1)))
    done = site.command("publish", events, **locked.login())
    assert done.returncode == 2
    assert "ACL" in done.stderr or "Write on the topics" in done.stderr


def test_a_principal_that_may_not_create_is_told_how_to(site, locked):
    site.create_inputs(*[{0: [1], 1: [1]}] * 3)
    locked.grant(documented_acls(site, "run"))
    refusals = check(site, **locked.login())
    assert len(refusals) == 4
    assert all("grant Create on it" in text and "--partitions 2" in text for text in refusals)
    outputs = site.kafka.alerts, site.kafka.checkpoints, site.kafka.days, site.kafka.dead_letters
    locked.grant([("topic", topic, "Create") for topic in outputs])
    assert check(site, **locked.login()) == []
    assert site.kafka.alerts not in locked.topics()


def test_a_lane_is_taken_over_without_read_on_alerts_or_without_the_topic(site, locked):
    site.send(*opening(), drift(1))
    first = site.start()
    opened = first.alerts.wait(rule="defined_limit")
    assert first.stop() == 0
    locked.grant([acl for acl in documented_acls(site, "run") if acl[1:] != (site.kafka.alerts, "Read")])
    second = site.start(**locked.login())
    assert "cannot check what was recorded" in "".join(second.log)
    third = site.start(**locked.login())
    site.administer("delete_topics", [site.kafka.alerts])
    third.alerts.wait(rule="topic_missing")
    second.stop()
    site.send(move(5, "bid", 100))
    wait_for(lambda: third.metric("lanes_held") == 2, lambda: third.log)
    site.webhook.alerts.wait(id=opened["id"], state="resolved")


def test_a_worker_without_write_or_describe_configs_pages_and_records_once_granted(site, locked):
    site.create_topics()
    write = ("topic", site.kafka.alerts, "Write")
    locked.grant(
        [acl for acl in documented_acls(site, "run") if acl != write and acl[2] != "DescribeConfigs"]
    )
    worker = site.start(**locked.login())
    assert f"lacks Write on topic {write[1]}" in site.webhook.alerts.wait(rule="access_denied")["message"]
    site.send(*opening(), drift(1), move(5, "bid", 100))
    site.webhook.alerts.wait(rule="defined_limit")
    locked.grant([write])
    worker.alerts.wait(rule="access_denied", state="resolved")
    wait_for(lambda: sorted(map(str, site.recorded())) == sorted(map(str, worker.alerts)), "each alert once")
    assert "grant DescribeConfigs" in "".join(worker.log)

    locked.revoke(("group", site.kafka.group, "Read"))
    worker.alerts.wait(
        rule="access_denied", evidence={"resource": f"group {site.kafka.group}", "blind": False}
    )
