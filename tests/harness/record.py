"""Reading the alerts topic as its contract says, apart from the product's own reader."""

from collections import defaultdict

import msgspec


def as_dict(alert):
    return alert if isinstance(alert, dict) else msgspec.json.decode(alert.to_json())


def standing(alerts):
    """The records of each id's highest revision, each once, without the withdrawn."""
    by_id = defaultdict(list)
    for record in map(as_dict, alerts):
        by_id[record["id"]].append(record)
    found = []
    for records in by_id.values():
        highest = max(record["revision"] for record in records)
        last = {}
        for record in records:
            if record["revision"] == highest:
                earlier = last.setdefault(record["state"], record)
                assert earlier["ts"] == record["ts"] or record["kind"] == "system", (earlier, record)
        if any(record["withdrawn"] for record in last.values()):
            assert list(last) == ["resolved"], records
        else:
            assert "open" in last, records
            found += last.values()
    return found


def breaches(alerts, before="9"):
    """What stands, as (ts, id, state)."""
    records = [record for record in standing(alerts) if record["kind"] == "breach" and record["ts"] < before]
    return sorted((record["ts"], record["id"], record["state"]) for record in records)
