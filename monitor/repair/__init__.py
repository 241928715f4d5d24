"""Putting late events in their place, and correcting the record. No I/O."""
