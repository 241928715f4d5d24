"""A firm's own records, read as events by a mapping in the settings file."""
