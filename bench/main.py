"""Runs groups of benchmarks. Each is a module with a function run(folder)."""

import importlib
import os
import sys
import tempfile
from pathlib import Path

from harness import HEADING

USUAL = [
    "reading",
    "latency",
    "registration",
    "suite2p_rates",
    "photons",
    "servers",
    "viewers",
    "accuracy",
    "card",
    "cells",
    "library",
    "export",
    "scale",
    "folders",
    "share",
    "processors",
    "peers",
]

for group in sys.argv[1:] or USUAL:
    print(f"\n### {group}\n\n{HEADING}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = f"{folder}/cache"
        (Path(folder) / "data").mkdir()
        importlib.import_module(group).run(Path(folder))
