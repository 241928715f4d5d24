"""The package works where the checkout is not. `make test-compiled` installs its compiled form."""

import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
NO_COMPILER = {**{k: v for k, v in os.environ.items() if k != "DMM_COMPILE"}, "CC": "no-such-compiler"}


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=NO_COMPILER, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def built_wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of a source archive
    return next((source / "dist").glob("*-py3-none-any.whl"))


def git_url(source):
    git = [
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "All"]):
        run(*git, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packaged", [built_wheel, git_url])
def test_the_demo_runs_from_an_install_on_a_machine_with_no_compiler(tmp_path, packaged):
    source, home = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "tests", "build", "__pycache__"))
    venv.create(home)
    # The dependencies are borrowed, so that the test needs no network.
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(site.getsitepackages()[0])
    pip = [home / "bin/python", "-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation"]
    run(*pip, "--ignore-installed", packaged(source), cwd=tmp_path)
    shutil.rmtree(source)

    found_at = run(home / "bin/python", "-c", "import monitor; print(monitor.__file__)", cwd=tmp_path)
    assert Path(found_at).is_relative_to(home)
    assert "defined_limit" in run(home / "bin/dmm-monitor", "demo", "--speed", "0", cwd=tmp_path)
    assert "DRIFTY" in (tmp_path / "dmm-report-demo.html").read_text()
    for served in (ROOT / "monitor/web/static").iterdir():
        assert (Path(found_at).parent / "web/static" / served.name).exists()
