"""FIX 4.2 execution reports, as NYSE Pillar's drop copy sends them, turned into order events."""

from feeds.fix.fields import looks_like_fix
from feeds.fix.reader import FixReader
from feeds.fix.settings import FixSettings

__all__ = ["FixReader", "FixSettings", "looks_like_fix"]
