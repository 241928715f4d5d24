import gzip
import json
import os
import pty
import select
import signal
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import pytest

from monitor.cli import main
from monitor.replay import progress
from monitor.replay.event_files import MAX_TOLD_PER_FILE
from tests.feeds.files.reading import save
from tests.feeds.files.samples import EVENTS, HALTS, MASTER
from tests.harness.market_data import market_data

SYMBOLS = "symbol,tier,prev_close,cadv\nXYZ,1,100,2000000\n"
DRIFT = '{"type":"nbbo","ts":"2026-03-10T10:00:00-04:00","symbol":"XYZ","bid":103,"ask":104}\n'


@pytest.fixture
def replay(tmp_path, monkeypatch, capfd):
    """Text becomes a file; whatever starts with a dash is an option."""
    monkeypatch.chdir(tmp_path)

    def replay(*inputs, symbols=SYMBOLS):
        arguments = [
            save(tmp_path, f"file{n}", item) if isinstance(item, str) and item[:1] != "-" else item
            for n, item in enumerate(inputs)
        ]
        arguments += ["--symbols", save(tmp_path, "symbols.csv", symbols)]
        monkeypatch.setattr(sys, "argv", ["dmm-monitor", "replay", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capfd.readouterr()
        alerts = [json.loads(line) for line in out.splitlines()] if "--json" in inputs else []
        breaches = [alert for alert in alerts if alert["kind"] == "breach" and alert["state"] == "open"]
        return SimpleNamespace(code=stop.value.code, out=out, err=err, alerts=alerts, breaches=breaches)

    return replay


@pytest.fixture
def start(tmp_path):
    """The command as a process of its own, reading standard input."""
    command = [sys.executable, "-m", "monitor", "replay", "-", "--symbols", save(tmp_path, "s.csv", SYMBOLS)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return lambda **streams: subprocess.Popen(command, **pipes | streams)


def test_a_clean_day_says_so(replay):
    done = replay(EVENTS, "--fail-on-breach")
    assert (done.code, done.out) == (0, "")
    assert done.err.splitlines() == [
        "Replayed 4 events, 2026-03-10 09:29:00 to 2026-03-10 09:50:00 New York time.",
        "No breaches in 1 symbol.",
    ]


def test_a_breach_is_shown_with_its_cure_and_counted_by_rule(replay):
    done = replay(EVENTS + DRIFT)
    assert done.code == 0
    assert "Bid 100 shares at 94.76 or higher." in done.out
    assert done.err.endswith("1 breach: 1 defined_limit; 1 still open.\n")


@pytest.mark.parametrize(
    ("inputs", "code"),
    [
        ([EVENTS + DRIFT, "--fail-on-breach"], 1),
        ([EVENTS + DRIFT + "oops\n", "--fail-on-breach"], 1),
        ([EVENTS + DRIFT + "oops\n"], 3),
        ([EVENTS, "--date=10/03/2026"], 2),
        (["no known format\n"], 2),
    ],
    ids=range(5),
)
def test_the_exit_code_tells_breaches_from_bad_input(replay, inputs, code):
    assert replay(*inputs).code == code


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (EVENTS.replace("XYZ", "XYZ-B"), "no event matched a symbol"),
        ("", "no event matched a symbol"),
        (EVENTS.replace('"venue":"N"', '"venue":"P"'), "no symbol ever opened"),
        (EVENTS.replace('"conditions":"O"', '"conditions":"I"'), "no symbol ever opened"),
    ],
    ids=["other symbols", "empty", "other venue", "odd lot"],
)
def test_a_replay_that_judged_nothing_is_not_called_clean(replay, text, verdict):
    done = replay(text)
    assert verdict in done.err.splitlines()[-1]
    assert "breaches" not in done.err


def test_the_end_names_what_the_replay_could_not_see(replay):
    orders_and_trade = "".join(line for line in EVENTS.splitlines(True) if "nbbo" not in line)
    done = replay(
        orders_and_trade + "oops\n", DRIFT.replace("XYZ", "ABC-B"), "", symbols=SYMBOLS + "ABC B,1,5,9\n"
    )
    for gap in (
        "file0:5: not JSON",
        "1 unreadable record (1 in file0)",
        "Skipped 1 event of other symbols, such as ABC-B.",
        "Found no events in file2.",
        "The files hold no quote",
        "1 symbol never opened: ABC.B.",
        "No breaches in 1 symbol, in the records that could be read.",
    ):
        assert gap in done.err


def test_a_symbol_that_opened_on_an_earlier_day_has_opened(replay):
    done = replay(EVENTS + DRIFT.replace("03-10", "03-11"))
    assert "opened" not in done.err


def test_a_flood_of_bad_records_is_counted_but_not_all_listed(replay):
    done = replay(EVENTS + "oops\n" * (MAX_TOLD_PER_FILE + 500), EVENTS + "oops\n")
    assert done.err.count("not JSON") == MAX_TOLD_PER_FILE + 1
    assert f"{MAX_TOLD_PER_FILE + 500:,} in file0, 1 in file1" in done.err


def test_the_master_sets_the_round_lot_and_the_type(replay, tmp_path):
    small_orders = EVENTS.replace('"qty":100', '"qty":40')
    assert len(replay(small_orders, "--json").breaches) == 2
    assert not replay(small_orders, MASTER, "--json", "--summary=days.csv").breaches
    assert [",".join(line.split(",")[:7]) for line in (tmp_path / "days.csv").read_text().splitlines()] == [
        "date,symbol,on_seconds,bid_pct,offer_pct,inside_pct,required_pct",
        "2026-03-10,XYZ,1199.000000000,0.000000,100.000000,50.000000,25.000000",
    ]


@pytest.mark.parametrize(("round_lot", "deadline"), [(10, "09:40:02"), (100, "09:40:30")])
def test_old_quote_sizes_are_in_the_symbols_files_round_lots(replay, round_lot, deadline):
    """10,000 shares are over half of 500 lots of 10, which makes re-entry immediate."""
    quotes = "DATE,TIME_M,EX,SYM_ROOT,BID,BIDSIZ,ASK,ASKSIZ\n20180102,09:35:00,N,XYZ,100,1,100.1,1\n"
    quotes += "20180102,09:36:00,N,XYZ,100,1,100.2,500\n20180102,09:41:00,N,XYZ,100,1,100.2,1\n"
    trades = "DATE,TIME_M,EX,SYM_ROOT,SIZE,PRICE\n20180102,09:30:00,N,XYZ,100,100\n"
    fill = {"type": "order", "action": "fill", "ts": "2018-01-02T09:40:00-05:00", "symbol": "XYZ"}
    fill |= {"order_id": "a", "side": "buy", "price": 100.2, "qty": 10_000, "liquidity": "remove"}
    symbols = f"symbol,tier,prev_close,cadv,round_lot\nXYZ,1,100,9,{round_lot}\n"
    done = replay(quotes, trades, json.dumps(fill), MASTER.replace("ETF", "A"), "--json", symbols=symbols)
    assert [alert["ts"][11:19] for alert in done.breaches if alert["rule"] == "reentry"] == [deadline]


def test_a_halt_from_nyses_file_turns_obligations_off(replay):
    pause = HALTS.replace("BRK B", "XYZ").replace("13:26:47", "09:55:00")
    assert replay(EVENTS + DRIFT, "--json").breaches
    assert not replay(EVENTS + DRIFT, pause, "--json").breaches


def test_ycy_opens_on_its_quote_and_owes_a_two_sided_quote_but_no_percentage(replay):
    files = sorted(market_data("daily-taq-2026").iterdir())
    done = replay(*files, "--json", symbols="symbol,tier,prev_close,cadv\nYCY,2,10.05,20000\n")
    assert done.code == 0
    assert [(alert["rule"], alert["side"], alert["since"][11:29]) for alert in done.breaches[:2]] == [
        ("two_sided_quote", "bid", "09:30:01.189283378"),
        ("two_sided_quote", "offer", "09:30:01.189283378"),
    ]
    assert [alert["rule"] for alert in done.breaches[2:]] == ["time_at_inside"]


def test_a_symbol_stays_text_in_the_summary(replay, tmp_path):
    replay(EVENTS.replace("XYZ", "=A1"), "--summary=days.csv", symbols=SYMBOLS.replace("XYZ", "=A1"))
    assert ",'=A1," in (tmp_path / "days.csv").read_text()


@pytest.mark.parametrize(
    ("path", "cause"), [("file0", "overwrite an input"), ("no/days.csv", "no folder"), (".", "is a folder")]
)
def test_a_summary_path_that_cannot_be_used_stops_the_start(replay, tmp_path, path, cause):
    done = replay(EVENTS, f"--summary={path}")
    assert (done.code, done.out) == (2, "")
    assert cause in done.err
    assert (tmp_path / "file0").read_text() == EVENTS


def test_compressed_standard_input_is_read(start):
    out, _ = start().communicate(gzip.compress((EVENTS + DRIFT).encode()))
    assert b"defined_limit" in out


def test_a_closed_pipe_ends_the_replay_quietly(start):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(stdout=writer)
    os.close(writer)
    _, err = process.communicate((EVENTS + DRIFT).encode())
    assert (process.returncode, err) == (141, b"")


def test_a_terminal_shows_progress_and_ctrl_c_only_clears_it(start, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    shown = b""
    # A test run in the background inherits an ignored SIGINT.
    with start(stderr=terminal, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        os.close(terminal)
        while b"Reading" not in shown:
            process.stdin.write(DRIFT.encode() * 2000)
            process.stdin.flush()
            shown += os.read(screen, 4096) if select.select([screen], [], [], 0.1)[0] else b""
        process.send_signal(signal.SIGINT)
        process.communicate()
    with suppress(OSError):  # a terminal's way of saying that the writer has gone
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert process.returncode == 130
    assert shown.endswith(b"\r\x1b[K")
    assert b"\n" not in shown


@pytest.mark.parametrize("on_a_terminal", [True, False])
def test_progress_is_only_for_a_terminal_and_gives_way_to_the_verdict(replay, monkeypatch, on_a_terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "REDRAW_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_a_terminal)
    drawn, _, verdict = replay(EVENTS).err.rpartition("\x1b[K")
    assert ("100%  2026-03-10 09:50:00" in drawn) == on_a_terminal
    assert verdict.startswith("Replayed")
