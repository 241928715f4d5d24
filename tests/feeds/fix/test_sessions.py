import pytest

from feeds.events import Doubt
from feeds.symbols import Directory
from tests.feeds.files.reading import read, save
from tests.feeds.fix.messages import TS, report
from tests.feeds.fix.test_reader import NEW, follow, new_reader

LOGON = "35=A 34=1"


def session(*messages):
    """A number stands for a new order's report."""
    stated = [f"{NEW} 34={n} 37={n} 17={n}" if isinstance(n, int) else n for n in messages]
    return [f"49=NYSE 56=FIRM 60=20260310-14:00:{at:02} {fields}" for at, fields in enumerate(stated)]


def doubts(events):
    return [event for event in events if type(event) is Doubt]


def live(folder, messages):
    return doubts(follow(new_reader(listed={"ABC", "XYZ"}), *messages))


def replayed(folder, messages):
    log = save(folder, "log", b"\n".join(map(report, messages)))
    return doubts(read(log, symbols={"ABC", "XYZ"}).events)


@pytest.mark.parametrize("way", [live, replayed])
@pytest.mark.parametrize(
    ("messages", "lost"),
    [
        ((LOGON, 2, 5), "message 3 to 4"),
        ((7, "35=0 34=8", "35=0 34=10"), "message 9"),
        ((LOGON, 2, "35=4 34=3 36=9", 9), "message 3 to 8"),
        ((LOGON, 2, 3, 4, LOGON, 3), "message 2"),
    ],
)
def test_a_gap_in_a_whole_session_is_a_doubt_on_every_symbol(tmp_path, way, messages, lost):
    found = way(tmp_path, session(*messages))
    after_gap = TS + (len(messages) - 1) * 10**9
    assert [(doubt.ts, doubt.symbol) for doubt in found] == [(after_gap, "ABC"), (after_gap, "XYZ")]
    assert f"'NYSE to FIRM' skipped {lost}," in found[0].why


@pytest.mark.parametrize("way", [live, replayed])
@pytest.mark.parametrize(
    "messages",
    [
        (2, 5, 9),
        (LOGON, 2, "35=0 34=3", 4, f"{NEW} 34=2 43=Y", 5),
        (LOGON, 2, "35=4 34=3 123=Y 36=9", 9),
        (LOGON, 2, 3, LOGON, 2),
        (LOGON, 2, "35=A 34=1 49=FIRM 56=NYSE", "35=0 34=5 49=FIRM 56=NYSE"),
        (LOGON, 2, f"{NEW} 34=70 60=20260311-14:00:00"),
    ],
    ids=["reports alone", "a repeat", "a gap fill", "a restart", "the other way", "another day"],
)
def test_a_sound_session_raises_no_doubt(tmp_path, way, messages):
    assert not way(tmp_path, session(*messages))


def test_logs_may_be_split_and_given_in_any_order(tmp_path):
    lines = list(map(report, session(LOGON, 2, 3, 4, 5)))
    logs = [save(tmp_path, str(at), b"\n".join(lines[at : at + 2])) for at in (4, 0, 2)]
    assert not doubts(read(*logs).events)
    assert doubts(read(*logs[:2]).events)


@pytest.mark.parametrize(
    ("whole", "partitions", "messages", "found"),
    [("auto", 4, (LOGON, 2, 5), 0), ("yes", 1, (2, 5), 1), ("no", 1, (LOGON, 2, 5), 0)],
)
def test_the_setting_and_the_partitions_say_whether_a_session_is_whole(whole, partitions, messages, found):
    reader = new_reader(whole_sessions=whole)
    reader.relist(Directory({"XYZ"}), partitions)
    assert len(doubts(follow(reader, *session(*messages)))) == found


def test_a_gap_across_a_checkpoint_is_found():
    *before, after = session(LOGON, 2, 4)
    first, second = new_reader(), new_reader()
    follow(first, *before)
    second.load(first.save())
    assert len(doubts(follow(second, after))) == 1
