"""Compiles the hot path with mypyc when a wheel is built. The same source runs uncompiled, only slower.

DMM_COMPILE=0 skips it, and DMM_COMPILE=1 makes a failure an error. Otherwise a failure, or a machine with no
C compiler, gives a pure wheel. DMM_COMPILE_LEVEL is the compiler's -O.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGES = ("alerts", "feeds", "monitor", "state")
# mypyc cannot compile a module that defines a msgspec Struct.
MODULES = {
    "feeds": "compiled events order packed rows symbol_index symbols values",
    "feeds/fix": "fields follow orders parse reader repeats report sessions terms",
    "feeds/json": "decode plain",
    "feeds/kafka": "arrivals batches cursor decoder fetcher landmark merge waits",
    "feeds/files": "intake nbbo packing plain_row records sorter table taq taq_quotes taq_trades times",
    "feeds/mapping": "conversions mapper",
    "state": (
        "auction band book checkpoint debts depth inside order position prints security seen session side "
        "tick"
    ),
    "monitor/engine": "core market obligations orders piles shards symbol_table",
    "monitor/live": "announcer inputs lane",
    "monitor/repair": "journal repairer window",
    "monitor/rules": (
        "aggressing contradictions depth_guideline docket market_hit near_limit prohibited quote reentry "
        "schedule time_at_inside unchecked"
    ),
    "monitor/web": "symbol_state",
}
SETUP = """
import os, sys
from mypyc.build import mypycify
from setuptools import setup

flags = ["--ignore-missing-imports", "--follow-imports=silent"]
level = os.environ.get("DMM_COMPILE_LEVEL", "2")
modules = mypycify(flags + sys.argv[1:], opt_level=level, debug_level="0", group_name="monitor.compiled")
if sys.platform == "linux":  # or no function of ours could be inlined in another
    modules[0].extra_compile_args.append("-fno-semantic-interposition")
setup(name="compiled", packages=[], ext_modules=modules, script_args=["build_ext", "--build-lib", "out"])
"""


class CompileHook(BuildHookInterface):
    _scratch = ""

    def dependencies(self) -> list[str]:
        # Compiled code needs the librt that it was built against, so the range is pyproject's.
        needed = ["mypy[mypyc]>=2.5,<2.6", "librt>=0.17,<0.18", "msgspec", "orjson", "setuptools"]
        return needed if _wanted() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or not _wanted():  # compiled code would hide edits
            return
        self._scratch = tempfile.mkdtemp()
        for package in PACKAGES:
            shutil.copytree(Path(self.root, package), Path(self._scratch, package))
        files = [f"{folder}/{name}.py" for folder, names in MODULES.items() for name in names.split()]
        if subprocess.run([sys.executable, "-c", SETUP, *files], cwd=self._scratch).returncode:
            if os.environ.get("DMM_COMPILE") == "1":
                raise RuntimeError("mypyc failed, and DMM_COMPILE=1")
            self.app.display_warning("mypyc failed, so dmm-monitor is built uncompiled")
            return
        out = Path(self._scratch, "out")
        build_data["force_include"] |= {
            str(f): str(f.relative_to(out)) for f in out.rglob("*") if f.is_file()
        }
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch:
            shutil.rmtree(self._scratch)


def _wanted() -> bool:
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    return os.environ.get("DMM_COMPILE", "1" if shutil.which(compiler) else "0") != "0"
