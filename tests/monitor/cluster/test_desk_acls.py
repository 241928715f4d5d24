"""The desk's topics are optional to a worker, and the manual's ACLs are enough for a desk."""

from feeds.kafka.desk_topics import desk_topics
from tests.harness.desk import Desk
from tests.harness.story import drift, opening
from tests.harness.waiting import wait_for
from tests.monitor.cluster.checking import documented_acls


def test_a_worker_without_the_desks_acls_or_topics_pages_and_says_what_the_desk_lacks(site, locked):
    site.send(*opening(), drift(1))
    topics = desk_topics(site.kafka)
    locked.grant([*documented_acls(site, "run"), ("topic", topics.changes, "Write")])  # but not Create
    worker = site.start(**locked.login())
    site.webhook.alerts.wait(rule="defined_limit")
    for told in (
        f"as blind: this principal lacks Write on topic {topics.status}",
        f"{topics.changes} is missing",
    ):
        wait_for(lambda told=told: told in "".join(worker.log), lambda: worker.log)
    assert worker.stop() == 0
    assert worker.alerts.of(rule="access_denied") == worker.alerts.of(rule="topic_missing") == []


def test_a_desk_works_with_its_documented_acls_and_says_if_its_log_will_expire(site, locked):
    site.send(*opening(), drift(1))
    case = site.start().alerts.wait(rule="defined_limit")["id"]
    topics = desk_topics(site.kafka)
    read = [*site.kafka.input_topics, site.kafka.alerts, site.kafka.days, *topics]
    own = [("topic", name, right) for name in topics[2:] for right in ("Write", "DescribeConfigs", "Create")]
    locked.grant([*(("topic", name, "Read") for name in read), *own])
    with Desk(
        "--store", site.folder / "index.sqlite", environment=site.environment(**locked.login())
    ) as desk:
        wait_for(lambda: "◀ trigger" in desk.get(f"/cases/{case}")[1], lambda: desk.get("/cases")[1])
        wait_for(lambda: not desk.metric("problems") and not desk.api("status")["blind"], desk.log)
        assert desk.close_case(case)[0] == 303
        locked.configure(topics.reviews, {"retention.ms": "604800000"})
        wait_for(lambda: f"{topics.reviews} will lose records" in desk.get("/cases")[1], "the warning")
