"""Judging recorded events."""
