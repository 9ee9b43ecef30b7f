"""Runs the program, and reads a mounted view with independent readers."""

import contextlib
import fcntl
import json
import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SIFFMOUNT_BUILD", ROOT / "build"))
PROGRAM = BUILD / "siffmount"
IS_SANITIZED = bool(os.environ.get("SIFFMOUNT_SANITIZED"))
needs_plain_build = pytest.mark.skipif(IS_SANITIZED, reason="needs a plain build")


def run(*arguments, check=True, **options):
    done = subprocess.run(
        [PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )
    assert not check or done.returncode == 0, done.stderr
    assert done.returncode >= 0 and "Sanitizer" not in done.stderr, done.stderr
    return done


@contextlib.contextmanager
def configured_build():
    """Held by whoever runs CMake on the build folder, or needs what CMake has written there."""
    with open(BUILD / "tests.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def on_stand_in(**conditions):
    """An environment in which the CUDA module runs with no card."""
    chosen = {f"STAND_IN_{name.upper()}": str(value) for name, value in conditions.items()}
    return os.environ | chosen | {"LD_LIBRARY_PATH": str(BUILD / "tests/cuda_stand_in")}


def eventually(condition, seconds=10):
    """Waits for something that is promised to happen; how soon is for the benchmarks to say."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def tzcyx(path):
    """A TIFF's pixels, with all five axes."""
    with tifffile.TiffFile(path) as tiff:
        series = tiff.series[0]
        sizes = dict(zip(series.axes, series.shape, strict=True))
        return series.asarray().reshape([sizes.get(axis, 1) for axis in "TZCYX"])


def text(node, name):
    return b"".join(np.asarray(node.attrs[name]).tolist()).decode()


class Mounted:
    """A mount in the foreground of a child process; `mounted / name` is a path in its view."""

    def __init__(self, data, view, *flags, launcher=(), **options):
        self.view = Path(view)
        self.log = self.view.with_suffix(".log")
        with open(self.log, "w") as log:
            command = [*launcher, PROGRAM, data, view, "-f", *map(str, flags)]
            self.process = subprocess.Popen(command, stderr=log, **options)
        eventually(lambda: os.path.ismount(view) or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()

    def __truediv__(self, name):
        return self.view / name

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def metadata(self, name):
        return json.loads((self / name / "metadata.json").read_text())

    def table(self, name):
        table = pd.read_csv(self / name)
        assert table.empty or all(kind.kind in "if" for kind in table.dtypes), table.dtypes
        return table

    def status(self):
        return json.loads(run("status", self.view, "--json").stdout)

    def peak_memory(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024

    def kill(self):
        self.process.kill()
        self.process.wait()
        run("-u", self.view)

    def close(self):
        if self.process.poll() is None:
            self.process.terminate()
            assert self.process.wait(60) == 0, self.log.read_text()
