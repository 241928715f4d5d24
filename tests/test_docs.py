"""The manual names everything that is public, and its links lead somewhere."""

import re
from pathlib import Path

import pytest
from msgspec import Struct
from msgspec.structs import fields

from alerts.catalogue import SYSTEM_RULES
from alerts.record import Alert
from monitor.config.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_words(*pages):
    spans = re.findall(r"`[^`\n]+`", "".join(page.read_text() for page in pages))
    return set(re.findall(r"\w+", " ".join(spans)))


def test_every_system_alert_has_a_runbook_entry():
    entries = set(re.findall(r"^\| `(\w+)`", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE))
    assert entries == set(SYSTEM_RULES)


def test_every_setting_and_alert_field_is_named():
    tables = [table.default for table in fields(Settings) if isinstance(table.default, Struct)]
    names = {field.name.removesuffix("_file") for table in [*tables, Alert] for field in fields(table)}
    assert names - {word.removesuffix("_file") for word in code_words(*PAGES)} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_are_named_exist(page):
    named = re.findall(r"`((?:alerts|feeds|state|monitor|deploy|tests)/[\w./-]*)`", page.read_text())
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_every_package_has_its_line():
    table = (ROOT / "docs/development.md").read_text()
    packages = [
        path.parent.name for top in ("feeds", "monitor") for path in ROOT.glob(f"{top}/*/__init__.py")
    ]
    assert [name for name in packages if f"{name}/`" not in table] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(f"{file}#{anchor}")
    assert broken == []
