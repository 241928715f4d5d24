"""Reading files as a command does, and saving them again as people do."""

import codecs
import csv
import gzip
import io
import zipfile
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import zstandard

from feeds.files.tape import Tape
from feeds.files.times import NEW_YORK
from feeds.fix import FixSettings


def at(clock, day="2026-03-10"):
    """New York time, as nanoseconds."""
    whole, _, fraction = clock.partition(".")
    seconds = datetime.fromisoformat(f"{day}T{whole}").replace(tzinfo=NEW_YORK).timestamp()
    return int(seconds) * 10**9 + int(fraction.ljust(9, "0"))


def save(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(*paths, date=None, symbols=None, **options):
    """`events` have no source or place, so that two forms of a file compare equal; `placed` have."""
    problems = []

    def refuse(place, cause):
        problems.append(f"{place}: {cause}")

    with Tape(paths, date=date, symbols=symbols, fix=FixSettings(), on_unreadable=refuse, **options) as tape:
        placed = [event for batch in tape.batches() for event in batch]
    events = [replace(event, source="", place=0) for event in placed]
    return SimpleNamespace(events=events, placed=placed, problems=problems, tape=tape)


def as_parquet(table):
    import pyarrow.parquet

    out = io.BytesIO()
    pyarrow.parquet.write_table(table, out)
    return out.getvalue()


def as_zip(members, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return out.getvalue()


def _halves(data):
    return data[: len(data) // 2], data[len(data) // 2 :]


TEXT_FORMS = {
    "utf-8 with a mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-16 and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "dos end mark": lambda text: text.encode() + b"\x1a",
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in two members": lambda text: b"".join(map(gzip.compress, _halves(text.encode()))),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
    "zstd": lambda text: zstandard.compress(text.encode()),
    "zstd in two frames": lambda text: b"".join(map(zstandard.compress, _halves(text.encode()))),
}


def as_text(rows, delimiter=",", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return out.getvalue()


def _decimal_comma(cell):
    return cell.replace(".", ",") if cell.lstrip("-").replace(".", "", 1).isdigit() else cell


TABLE_FORMS = {
    "commas": as_text,
    "tabs": lambda rows: as_text(rows, "\t"),
    "pipes": lambda rows: as_text(rows, "|"),
    "semicolons and decimal commas": lambda rows: as_text([map(_decimal_comma, row) for row in rows], ";"),
    "every cell quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL),
    "spaces after commas": lambda rows: as_text(rows, "\t", quoting=csv.QUOTE_ALL).replace("\t", ", "),
    "a title above": lambda rows: as_text([["Desk export, March"], [], *rows]),
    "a legacy code page": lambda rows: as_text([["Société Générale £"], *rows]).encode("cp1252"),
    "excel's separator line": lambda rows: "sep=;\n" + as_text(rows, ";"),
    "empty rows": lambda rows: as_text([rows[0], [""] * len(rows[0]), *rows[1:], [""] * len(rows[0])]),
    "titles in words": lambda rows: as_text([[c.replace("_", " ").title() for c in rows[0]], *rows[1:]]),
    "titles in capitals": lambda rows: as_text([[cell.upper() for cell in rows[0]], *rows[1:]]),
    "columns reversed": lambda rows: as_text([row[::-1] for row in rows]),
    "an index column": lambda rows: as_text([[n or "", *row] for n, row in enumerate(rows)]),
    "a trailing delimiter": lambda rows: as_text([[*row, ""] for row in rows]),
    "the header twice": lambda rows: as_text([*rows[:2], rows[0], *rows[2:]]),
}


def resaved(text, form):
    if form in TEXT_FORMS:
        return TEXT_FORMS[form](text)
    delimiter = "|" if "|" in text.partition("\n")[0] else ","
    return TABLE_FORMS[form](list(csv.reader(text.splitlines(), delimiter=delimiter)))
