"""Workers, desks and Chromium, on a real Kafka."""

import hashlib
import json
import re
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from playwright.sync_api import expect

from alerts.record import alert_from_json, stamp
from feeds.kafka.desk_topics import desk_topics
from feeds.kafka.partitioner import partition_of
from tests.harness import story
from tests.harness.browser import chromium
from tests.harness.desk import Desk, signed_in
from tests.harness.waiting import wait_for
from tests.test_stored_formats import SAMPLES

DATE = "2026-03-10"
PATIENT = {"watchdog_quotes_silence": 3600, "watchdog_orders_silence": 3600}
# Counts the tones and keeps the notifications, which a headless browser does not show.
SPIES = """
window.tones = 0; window.notices = [];
OscillatorNode.prototype.start = () => tones++; OscillatorNode.prototype.stop = () => {};
window.Notification = class {
  constructor(title) { notices.push(title); }
  static requestPermission = async () => "granted";
};
"""


def start_desk(site, name="index", **options):
    return Desk("--store", site.folder / f"{name}.sqlite", environment=site.environment(), **options)


def delete_index(site):
    for path in site.folder.glob("index.sqlite*"):
        path.unlink()


@pytest.fixture
def browser():
    with chromium() as browser:
        yield browser


@pytest.mark.site(partitions=3)
def test_one_page_shows_three_workers_lanes_and_those_of_one_that_dies_go_blind_and_come_back(site, browser):
    symbols = {partition_of(name, "murmur2", 3): name for name in (f"S{letter}" for letter in "ABCDEFGHIJ")}
    site.symbols.write_text(
        "symbol,tier,prev_close,cadv\n" + "".join(f"{s},1,100,5000000\n" for s in symbols.values())
    )
    site.send(*(event for symbol in symbols.values() for event in story.opening(symbol)))
    workers = [site.start(ready=False, **PATIENT) for _ in range(3)]
    with start_desk(site) as desk:
        page = signed_in(browser, desk, "auditor", "")
        page.add_init_script(SPIES)
        page.reload()
        expect(page.locator("#lanes")).to_have_text("3 lanes, 3 workers")
        expect(page.locator(".lane")).to_have_text([f"✓ lane {lane}" for lane in range(3)])
        expect(page.locator("#rows .status")).to_have_text(["on"] * 3)
        page.get_by_label("Sound").check()
        page.get_by_label("Notify").check()
        tones = page.evaluate("tones")

        site.send(story.drift(0, symbols[0]))
        expect(page.locator("#alerts [data-kind=breach]")).to_contain_text("Bid 100 at 94.76 or higher")
        expect(page).to_have_title(re.compile(r"^\(1\) "))
        assert page.evaluate("[tones, notices]") == [2 * tones, [f"{symbols[0]}: defined limit"]]
        assert [a["symbol"] for a in desk.api("alerts")["alerts"] if a["kind"] == "breach"] == [symbols[0]]
        page.goto(f"{desk.url}#/{symbols[0]}")
        expect(page.locator("#figures")).to_contain_text("93.00 (9.71%)")
        expect(page.locator("#orders tr")).to_have_count(2)
        page.keyboard.press("Escape")

        holder = desk.api("status")["lane_states"][0]["worker"]
        next(worker for worker in workers if holder.endswith(f":{worker.process.pid}")).kill()
        expect(page.locator(".lane").first).to_have_text("◆ lane 0 blind")
        expect(page.locator("#headline")).to_contain_text("BLIND · ■ 1 BREACH")
        expect(page.locator("#rows .row", has_text=symbols[0])).to_contain_text("BLIND")
        page.screenshot(path=site.folder / "blind.png")
        expect(page.locator("#lanes")).to_have_text("3 lanes, 2 workers")
        expect(page.locator(".lane.blind")).to_have_count(0)
        site.send(story.move(120, "bid", 99, symbols[0]))
        expect(page.locator("#earlier")).to_contain_text("covered again at 99.00")
        expect(page.locator("#alerts [data-kind=breach]")).to_have_count(0)
        assert page.faults == []


def test_a_breach_is_reviewed_on_two_desks_and_nothing_is_lost_with_the_index_or_the_inputs(site, browser):
    site.send(*story.opening())
    worker = site.start(**PATIENT)
    with start_desk(site) as desk, start_desk(site, "other") as other:
        site.send(story.nbbo(-5, 102), story.drift(0))
        case = site.webhook.alerts.wait(rule="defined_limit")["id"]
        site.send(story.move(30, "bid", 99), story.nbbo(60, 103.5))
        wait_for(lambda: "◀ cure" in desk.get(f"/cases/{case}")[1], desk.log)
        page = signed_in(browser, desk, "first")
        page.get_by_role("link", name="Defined limit").click()
        expect(page.locator("#chart canvas")).to_be_visible()
        expect(page.locator(".u-legend")).to_contain_text(re.compile("DMM bid.*NBB.*Defined Limit"))
        expect(page.locator("#events .trigger")).to_contain_text("103.00 / 103.10")
        page.get_by_label("Comment").fill("<b>The quoter</b> hung.")
        page.get_by_role("button", name="Add the comment").click()
        expect(page.locator(".history")).to_contain_text("<b>The quoter</b> hung.")

        def comment(number):
            at, user = ((desk, "first"), (other, "second"))[number % 2]
            return at.post(f"/cases/{case}", {"action": "comment", "comment": f"race {number}."}, user=user)[
                0
            ]

        wait_for(lambda: other.cases() == [case] and not other.metric("problems"), other.log)
        with ThreadPoolExecutor(8) as pool:
            assert list(pool.map(comment, range(40))) == [303] * 40

        page.reload()
        page.get_by_label("Violation").check()
        page.get_by_label("Cause").fill("A stuck quoter")
        page.get_by_label("Remedy").fill("A watchdog on it")
        page.get_by_role("button", name="Close").click()
        expect(page.locator("#state")).to_have_text("closed: violation")
        page.get_by_role("link", name=DATE).click()
        page.get_by_label("I have seen").check()
        page.get_by_role("button", name="Sign off as first").click()
        expect(page.locator("#state")).to_have_text("signed")

        site.symbols.write_text("symbol,tier,prev_close,cadv,ppp\nXYZ,1,100,5000000,0.5\n")
        worker.process.send_signal(signal.SIGHUP)
        wait_for(lambda: desk.metric("unexplained_changes") == 1, "the change")
        page.get_by_role("link", name="Changes").click()
        change = page.locator("article").first
        expect(change).to_contain_text("Changed ppp: XYZ")
        expect(change).to_contain_text(hashlib.sha256(site.symbols.read_bytes()).hexdigest())
        change.get_by_label("Reason").fill("The Exchange's new PPP")
        change.get_by_role("button").click()
        expect(page.locator("article").first).to_contain_text("first gave the reason")
        assert page.faults == []

    # No desk runs, and a page still goes out.
    site.send(story.nbbo(600, 110))
    wait_for(lambda: len(site.webhook.alerts.of(rule="defined_limit", state="open")) == 2, "the second page")
    verified = site.command(
        "verify", "--bootstrap", site.kafka.bootstrap, "--store", site.folder / "index.sqlite"
    )
    head = re.search("holds. Entries: 44. Head: (.*)", verified.stdout)[1]
    wait_for(lambda: sum(a["rule"] == "defined_limit" for a in site.recorded()) == 3, "its record")
    assert (
        site.command("report", "--date", DATE, "--out", site.folder / "day", desk_firm="A Firm").returncode
        == 0
    )
    page.goto((site.folder / "day.html").as_uri())
    expect(page.locator(f"#alert-{case} figure")).to_be_visible()
    said = (
        "A Firm",
        "<b>The quoter</b> hung.",
        "A stuck quoter",
        "A watchdog on it",
        "first signed the day off",
    )
    for text in (*said, "It needs signing again", head, *(f"race {number}." for number in range(40))):
        assert page.inner_text("body").count(text) == 1

    with closing(sqlite3.connect(site.folder / "index.sqlite")) as db, db:
        db.execute("UPDATE log SET line = replace(line, 'violation', 'excused')")
    verified = site.command(
        "verify", "--bootstrap", site.kafka.bootstrap, "--store", site.folder / "index.sqlite"
    )
    assert (verified.returncode, "differs from Kafka" in verified.stdout) == (1, True)
    with start_desk(site) as desk:
        assert "differs from the copy" in desk.get("/cases")[1]
        assert "closed: violation" in desk.get(f"/cases/{case}")[1]

    worker.kill()
    site.administer("delete_topics", list(site.kafka.input_topics))
    delete_index(site)
    with start_desk(site) as desk:
        wait_for(lambda: "◀ cure" in desk.get(f"/cases/{case}")[1], desk.log)
        text = desk.get(f"/cases/{case}")[1]
        assert ("closed: violation" in text, text.count(">race "), head in text) == (True, 40, True)
        assert (len(desk.cases()), desk.metric("unreviewed_cases"), desk.metric("unsigned_days")) == (2, 1, 1)
        status = desk.api("status")
        assert [alert["id"] for alert in status["cleared"] if alert["kind"] == "breach"] == [case]
        assert status["blind"]


def test_alerts_that_the_release_stored_are_cases_and_junk_in_the_log_is_told(site):
    lines = (SAMPLES / "alerts-v1.jsonl").read_bytes().splitlines()
    writer = site.producer()
    for line in (b"junk", *lines):
        site.call(writer.send_and_wait(site.kafka.alerts, line))
    with start_desk(site) as desk:
        breaches = {alert.id for alert in map(alert_from_json, lines) if alert.kind == "breach"}
        assert set(desk.cases()) == breaches
        for case in breaches:
            assert "Judged under the rulebook" in desk.get(f"/cases/{case}")[1]
        assert "could not read, and has logged: 1." in desk.get("/cases")[1]
        wait_for(lambda: desk.close_case(min(breaches))[0] == 303, desk.log)
        site.call(writer.send_and_wait(desk_topics(site.kafka).reviews, b"junk"))
        wait_for(lambda: desk.metric("chain_broken"), "the fault")
    verified = site.command("verify")
    assert (verified.returncode, "[0]:1: what follows entry 1" in verified.stdout) == (1, True)


def test_an_excerpt_is_found_far_back_in_a_long_log_whose_stamps_are_todays(site):
    site.send(*story.opening())
    writer = site.producer(linger_ms=20)

    async def send_quotes():
        for step in range(-15_000, 15_000):
            bid = 103 if step == 0 else 100 + step % 7 / 100
            value = json.dumps(story.nbbo(step / 10, bid)).encode()
            await writer.send(site.kafka.input_topics[2], value, b"XYZ")
        await writer.flush()

    site.call(send_quotes())
    case = site.start(**PATIENT).alerts.wait(rule="defined_limit", state="resolved")["id"]
    with start_desk(site) as desk:
        wait_for(lambda: "◀ cure" in desk.get(f"/cases/{case}")[1], desk.log)
        page = desk.get(f"/cases/{case}")[1]
        assert "of the 402 events from 09:59:30 to 10:00:10" in page
        assert re.search(r'class="trigger">\s*<td class="whole">10:00:00.000000000', page)


def test_an_excerpt_reads_fix_a_mapping_and_an_alias_as_a_worker_does(site):
    (config := site.folder / "site.toml").write_text(
        '[symbols]\naliases = { "XYZ.OLD" = "XYZ" }\n'
        '[mapping.quotes]\ntime_unit = "ms"\nprice_scale = 100\nconstants = { type = "nbbo" }\n'
        'fields = { ts = "t", symbol = "s", bid = "b", ask = "a" }\n'
    )
    site.send_raw(
        0,
        b"8=FIX.4.2|9=0|35=8|37=1|11=c1|17=e1|20=0|150=0|39=0|55=XYZ|54=1|40=2|59=0|44=93.00|38=100|151=100|"
        b"20008=3|20010=20260310-13:29:00.000000000|10=000|",
    )
    quote = {"t": story.TEN_O_CLOCK_NS // 10**6, "s": "XYZ.OLD", "b": 10300, "a": 10310}
    site.send_raw(2, json.dumps(quote).encode())
    lines = (SAMPLES / "alerts-v1.jsonl").read_bytes().splitlines()
    alert = next(alert for alert in map(json.loads, lines) if alert["rule"] == "defined_limit")
    alert |= {"symbol": "XYZ", **dict.fromkeys(("ts", "since"), stamp(story.TEN_O_CLOCK_NS))}
    site.call(site.producer().send_and_wait(site.kafka.alerts, json.dumps(alert).encode()))
    arguments = ("--store", site.folder / "index.sqlite", "--config", config)
    with Desk(*arguments, environment=site.environment()) as desk:
        found = wait_for(
            lambda: re.search("data-chart='([^']*)'", desk.get(f"/cases/{alert['id']}")[1]), desk.log
        )
    last = {line["name"]: line["values"][-1] for line in json.loads(found[1])["lines"]}
    assert (last["DMM bid"], last["NBB"]) == (93, 103)
