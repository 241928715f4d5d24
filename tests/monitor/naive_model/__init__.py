"""A second, deliberately naive reading of the rules, to hold the engine against.

It judges one symbol, keeps the day's whole history, works in fractions and recomputes everything after each
event. It shares only the event types with the engine: it has its own calendar, bands and clock.
It gives every breach, the gaps in the quote, and the alerts in `terms.WARNINGS` and `terms.DOUBTS`.
"""
