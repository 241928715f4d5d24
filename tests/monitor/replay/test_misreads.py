"""Small made-up inputs that are easy to misread, each with its right result in misreads/cases.txt."""

import csv
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from monitor.cli import app

FOLDER = Path(__file__).parent / "misreads"
CASES = [line.partition("#")[0] for line in (FOLDER / "cases.txt").read_text().splitlines() if line[0] != "#"]


@pytest.fixture
def replay(monkeypatch):
    monkeypatch.chdir(FOLDER)

    def run(*arguments, exit_code=0):
        symbols = [] if "--symbols" in arguments else ["--symbols", "symbols.csv"]
        command = ["replay", *map(str, arguments), *symbols, "--json"]
        done = CliRunner().invoke(app, command, catch_exceptions=False)
        assert done.exit_code == exit_code, done.stderr
        records = map(json.loads, done.stdout.splitlines())
        return [record for record in records if record["state"] == "open"], done.stderr

    return run


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.partition("=>")[0].strip())
def test_the_case_gives_its_result(replay, tmp_path, case):
    arguments, expected = map(str.split, case.split("=>"))
    records, _ = replay(*arguments, "--summary", tmp_path / "days.csv")
    breaches = sorted(record["rule"] for record in records if record["kind"] == "breach")
    assert breaches == sorted(word for word in expected if "=" not in word)
    day = next(csv.DictReader((tmp_path / "days.csv").read_text().splitlines()))
    for column, value in (word.split("=") for word in expected if "=" in word):
        assert float(day[column]) == pytest.approx(float(value), abs=0.01)


@pytest.mark.parametrize(
    ("tags", "exit_code", "why"), [("34=1|", 0, "skipped message 2"), ("34=2|9416=Z|", 3, "tag 9416")]
)
def test_a_gap_or_an_unknown_value_is_on_record_and_makes_a_breach_suspect(
    replay, tmp_path, tags, exit_code, why
):
    bid, offer = (FOLDER / "slp-bid.fix").read_text().replace("20008=4", "20008=3|18=N").splitlines()
    (tmp_path / "log").write_text(bid.replace("37=", f"{tags}37=") + "\n" + offer.replace("37=", "34=3|37="))
    records, _ = replay("market.jsonl", tmp_path / "log", exit_code=exit_code)
    (breach,) = [record for record in records if record["kind"] == "breach"]
    assert any(why in r["evidence"].get("why", "") for r in records if r["symbol"] == "XYZ")
    assert any(why in cause for cause in breach["evidence"]["suspect"])


def test_a_near_miss_is_named_and_an_alias_settles_it(replay, tmp_path):
    (tmp_path / "symbols.csv").write_text("symbol,tier,prev_close,cadv\nBRK.B,1,100,2000000\n")
    (tmp_path / "events").write_text((FOLDER / "market.jsonl").read_text().replace("XYZ", "BRK-B"))
    (tmp_path / "site.toml").write_text('[symbols]\naliases = { "BRK-B" = "BRK B" }\n')
    arguments = (tmp_path / "events", "--symbols", tmp_path / "symbols.csv")
    assert "Near misses: BRK-B for BRK.B" in replay(*arguments)[1]
    records, told = replay(*arguments, "--config", tmp_path / "site.toml")
    assert "Near misses" not in told
    assert {record["symbol"] for record in records if record["kind"] == "breach"} == {"BRK.B"}
