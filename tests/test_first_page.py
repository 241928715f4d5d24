"""The commands of docs/start.md, as a newcomer would paste them."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from tests.harness.waiting import free_port, wait_for

PAGE = (Path(__file__).parents[1] / "docs/start.md").read_text()


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def test_the_commands_print_what_the_page_shows(site, tmp_path):
    script = "".join(blocks("sh")).replace("8099", str(free_port())) + "wait\n"
    environment = site.environment(http_listen=f"127.0.0.1:{free_port()}")
    del environment["DMM_MONITOR_WEBHOOK_URL"]
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    output = tmp_path / "terminal"
    with output.open("w") as terminal:
        shell = subprocess.Popen(
            ["bash", "-ec", script],
            cwd=tmp_path,
            env=environment,
            stdout=terminal,
            stderr=terminal,
            start_new_session=True,
        )
    try:
        replayed, paged = blocks("text")
        wait_for(lambda: paged in output.read_text() or shell.poll() is not None, output.read_text)
        assert paged in output.read_text()
        assert f"BREACH  defined_limit          {replayed}" in output.read_text()
    finally:
        os.killpg(shell.pid, signal.SIGKILL)
        shell.wait()
