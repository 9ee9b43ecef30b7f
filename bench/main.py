"""Runs groups of benchmarks. Each is a module with a function run(folder)."""

import importlib
import os
import sys
import tempfile
from pathlib import Path

USUAL = ["reading", "registration", "accuracy", "library", "scale", "peers"]

for group in sys.argv[1:] or USUAL:
    print(f"\n### {group}\n\n| work | siffmount | beside | ratio | target |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = f"{folder}/cache"
        (Path(folder) / "data").mkdir()
        importlib.import_module(group).run(Path(folder))
