"""The monitor's own JSON form of an event."""
