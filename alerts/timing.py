"""The intervals of delivery, in seconds. They are not settings; tests shorten them."""

from msgspec import Struct


class Timing(Struct, frozen=True, kw_only=True):
    tick: float = 0.05
    minute: float = 60.0  # of a pager's rate limit
    first_retry: float = 0.1
    longest_retry: float = 5.0
    longest_retry_after: float = 300.0
    give_up: float = 600.0  # on an alert that keeps failing while others get through
    resolve_gap: float = 1.0  # between two changes to one page, where the pager works asynchronously
    resend: float = 30.0  # what a pager would forget, or has refused
    reassert: float = 10.0  # a page that another worker may close
    backed_up: float = 2.0  # once a page has waited so long, new alerts gather

    reopening: float = 2.0  # a shorter one, within the flap window, is only counted
    gather: float = 0.25
    storm_quiet: float = 1.0
    storm_longest: float = 5.0
    summary_quiet: float = 2.0  # after its last cure, before a summary is replaced
    summary_shortest: float = 10.0
    summary_stale: float = 30.0
    handover: float = 5.0  # for a worker's other lanes to be restored, and a predecessor's last events read
    fact_memory: float = 3600.0

    slow_answer: float = 2.0
    dead_after: float = 5.0
    late_after: float = 10.0
    calm: float = 5.0
