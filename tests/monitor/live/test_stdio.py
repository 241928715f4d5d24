import os

from monitor.live import stdio
from monitor.live.stdio import LineWriter


def test_a_pipe_that_nobody_reads_holds_up_no_writer_and_the_loss_is_logged_once(monkeypatch, caplog):
    monkeypatch.setattr(stdio, "_MAX_LINES", 100)
    unread, descriptor = os.pipe()
    writer = LineWriter(descriptor)
    for _ in range(5000):
        writer.write(b"x" * 1000 + b"\n")
    os.close(unread)
    writer.close()
    os.close(descriptor)
    assert caplog.text.count("are dropped") == 1
