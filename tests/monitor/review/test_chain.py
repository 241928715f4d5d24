"""`verify` on an export, which is checked just as Kafka's log and a store's are."""

import json
from hashlib import sha256

import pytest
from typer.testing import CliRunner

from feeds.errors import UnusableInput
from monitor.cli import app
from monitor.review.chain import Chain
from monitor.review.entries import Comment
from monitor.review.reviews import Reviews


def log_of(count, chain=None, text="note"):
    chain, lines = chain or Chain(), []
    for number in range(count):
        lines.append(chain.next_line("first", Comment(["a"], f"{text} {number}"))[1])
        chain.add("", lines[-1])
    return lines


def head_of(line):
    return json.loads(line)["hash"]


def rehashed(line):
    body = line[83:-1]
    return b'{"hash":"%s","entry":%s}' % (sha256(body).hexdigest().encode(), body)


@pytest.fixture
def verify(tmp_path):
    def run(lines, *arguments):
        (tmp_path / "log").write_bytes(b"\n".join(lines))
        return CliRunner().invoke(app, ["verify", str(tmp_path / "log"), *arguments], catch_exceptions=False)

    return run


def test_a_whole_log_holds_and_each_hash_is_of_its_entrys_text(verify):
    lines = log_of(5)
    result = verify(lines, "--head", head_of(lines[2]).upper())
    assert result.exit_code == 0
    assert f"Entries: 5. Head: {head_of(lines[4])}" in result.output
    assert "that of entry 3" in result.output
    assert list(map(rehashed, lines)) == lines


@pytest.mark.parametrize(
    ("damage", "told"),
    [
        (lambda a, b, c, d: [a, b.replace(b"note", b"nope"), c, d], "log:2: entry 2 was changed"),
        (lambda a, b, c, d: [a, b, c, d.replace(b"first", b"other")], "log:4: entry 4 was changed"),
        (
            lambda a, b, c, d: [a, rehashed(b.replace(b"note", b"nope")), c, d],
            "log:3: entry 3 does not follow",
        ),
        (lambda a, b, c, d: [a, c, d], "log:2: entry 3 does not follow entry 1"),
        (lambda a, b, c, d: [b, c, d], "log:1: entry 2 does not follow entry 0"),
        (lambda a, b, c, d: [a, c, b, d], "log:2: entry 3 does not follow entry 1"),
        (lambda a, b, c, d: [a, b, d, c], "log:3: entry 4 does not follow entry 2"),
        (lambda a, b, c, d: [a, b[:50], c, d], "log:2: what follows entry 1 is not an entry"),
        (lambda a, b, c, d: [a, b, c, rehashed(d.replace(b'"v":1', b'"v":2'))], "entry 4 has format 2"),
    ],
)
def test_the_first_entry_that_was_changed_removed_or_moved_is_named(verify, damage, told):
    result = verify(damage(*log_of(4)))
    assert result.exit_code == 1
    assert told in result.output


def test_only_an_earlier_head_shows_that_the_end_was_cut_off_or_the_log_rewritten(verify):
    lines = log_of(4)
    for other in (lines[:3], log_of(4, text="forged"), []):
        assert verify(other).exit_code == 0
        assert verify(other, "--head", head_of(lines[3])).exit_code == 1
    with pytest.raises(UnusableInput, match="64 hexadecimal"):
        verify(lines, "--head", "abc")


def test_of_two_entries_after_one_head_the_first_counts_and_removing_it_still_shows(verify):
    chain = Chain()
    [first] = log_of(1, chain)
    _, loser = chain.next_line("second", Comment(["a"], "lost the race"))
    winner, again = log_of(2, chain)
    result = verify([first, winner, loser, winner, again])
    assert result.exit_code == 0
    assert "Entries: 3." in result.output
    assert "between desks: 2." in result.output
    assert verify([first, loser, again]).exit_code == 1
    assert verify([first, loser, winner, again]).exit_code == 1


def test_a_changed_entry_does_not_count_and_those_after_it_are_not_lost():
    reviews, (a, b, c) = Reviews(), log_of(3)
    for line in (a, b.replace(b"note", b"nope"), b"junk", c):
        reviews.add("here", line)
    assert [entry.act.text for entry in reviews.of_case["a"]] == ["note 0", "note 2"]
    assert "entry 2 was changed" in reviews.chain.fault
