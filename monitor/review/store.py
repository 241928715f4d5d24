"""The desk's SQLite file. With Kafka it is an index, which can be deleted; without, it is the record."""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Final, Literal

import msgspec

from feeds.errors import UnusableInput
from monitor.review.excerpt import Excerpt, decode_excerpt

FORMAT_VERSION: Final = 1
DEFAULT_RECORD: Final = Path("dmm-desk.sqlite")
DEFAULT_INDEX: Final = Path("dmm-desk-index.sqlite")

_APPLICATION_ID: Final = 0x444D4D44
_SCHEMA: Final = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS meta (key TEXT PRIMARY KEY, value NOT NULL);
CREATE TABLE IF NOT EXISTS log (position INTEGER PRIMARY KEY, line TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS alerts (
    id TEXT, revision INTEGER, state TEXT, date TEXT, symbol TEXT, ts TEXT, is_own INTEGER, body BLOB,
    UNIQUE (id, revision, state));
CREATE INDEX IF NOT EXISTS alerts_by_date ON alerts (date, symbol);
CREATE INDEX IF NOT EXISTS own_alerts ON alerts (date) WHERE is_own;
CREATE TABLE IF NOT EXISTS cases (id TEXT PRIMARY KEY, body BLOB);
CREATE TABLE IF NOT EXISTS days (date TEXT, key BLOB, fingerprint TEXT, body BLOB, UNIQUE (date, key));
CREATE INDEX IF NOT EXISTS day_fingerprints ON days (date, fingerprint);
CREATE TABLE IF NOT EXISTS excerpts (id TEXT PRIMARY KEY, made_for TEXT, body BLOB);
CREATE INDEX IF NOT EXISTS excerpts_made_for ON excerpts (id, made_for);
CREATE TABLE IF NOT EXISTS sessions (token_sha256 TEXT PRIMARY KEY, user TEXT, account TEXT, expires REAL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

Role = Literal["record", "index"]


class Store:
    def __init__(self, path: Path, role: Role | None = None) -> None:
        """With no role it is opened only to be read."""
        self.path = path
        try:
            if role is None:
                path.stat()
            else:
                os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
            self.db = sqlite3.connect(f"{path.resolve().as_uri()}?mode={'rw' if role else 'ro'}", uri=True)
            self._prepare(role)
        except sqlite3.Error as error:
            raise UnusableInput(f"{path} cannot be used as the desk's store: {error}") from None

    def _prepare(self, role: Role | None) -> None:
        db = self.db
        is_new = role and not db.execute("SELECT 1 FROM sqlite_master").fetchone()
        if not is_new and db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise UnusableInput(f"{self.path} is not a desk's store")
        if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
            raise UnusableInput(f"{self.path} has format {version}; this release reads {FORMAT_VERSION}")
        if role == "index" and is_new:
            db.execute("PRAGMA journal_mode = WAL")  # a record stays one file, which is safe to copy
        if role:
            db.execute(f"PRAGMA synchronous = {'FULL' if role == 'record' else 'NORMAL'}")
            db.executescript(_SCHEMA)
            with db:
                db.execute("INSERT OR IGNORE INTO meta VALUES ('role', ?)", (role,))
        self.role = self.get("role")
        if role and role != self.role:
            use = "the record of a review of files" if self.role == "record" else "an index of Kafka"
            raise UnusableInput(f"{self.path} is {use}: give another --store")

    def get(self, key: str) -> object:
        row = self.db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return row and row[0]

    def put(self, key: str, value: object) -> None:
        self.db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, value))

    def log(self, after: int = -1) -> Iterator[tuple[int, bytes]]:
        """Each line of the review log, with its position."""
        query = "SELECT position, CAST(line AS BLOB) FROM log WHERE position > ? ORDER BY position"
        try:
            yield from self.db.execute(query, (after,)).fetchall()
        except sqlite3.Error as error:
            raise UnusableInput(f"{self.path}: the review log cannot be read: {error}") from None

    def append(self, line: bytes, position: int | None = None) -> bool:
        """False if another line is at that position, where it stays."""
        self.db.execute("INSERT OR IGNORE INTO log VALUES (?, CAST(? AS TEXT))", (position, line))
        query = "SELECT CAST(line AS BLOB) FROM log WHERE position = ?"
        return position is None or self.db.execute(query, (position,)).fetchone() == (line,)

    def excerpt(self, case: str) -> Excerpt | None:
        row = self.db.execute("SELECT body FROM excerpts WHERE id = ?", (case,)).fetchone()
        return None if row is None else decode_excerpt(zlib.decompress(row[0]))

    def put_excerpt(self, excerpt: Excerpt, made_for: str) -> None:
        body = zlib.compress(msgspec.json.encode(excerpt), 1)
        self.db.execute("REPLACE INTO excerpts VALUES (?, ?, ?)", (excerpt.id, made_for, body))

    def close(self) -> None:
        self.db.close()
