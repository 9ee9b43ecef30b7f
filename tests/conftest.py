import itertools
import os
import runpy
import signal
import tempfile
from pathlib import Path

import pytest

from support.mounting import Mounted


def pytest_configure():
    """Under nohup, or in a shell's background, these are ignored, and the programs that the tests
    interrupt would inherit that. A handler is not inherited."""
    for number in (signal.SIGHUP, signal.SIGINT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


def pytest_runtest_setup(item):
    for mark in item.iter_markers("outside"):
        if not os.environ.get("SIFFMOUNT_ALL"):
            pytest.skip(f"it needs {mark.args[0]}, which scripts/test --all installs")


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def public():
    """A folder that other users can reach."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        (Path(folder) / "data").mkdir()
        yield Path(folder)


@pytest.fixture
def mount(tmp_path, data):
    """Mounts the data folder. Arguments of the form key=value are settings."""
    mounts, numbers = [], itertools.count()

    def start(*flags, source=data, **options):
        flags = [f"--set={f}" if "=" in str(f) and not f.startswith("-") else f for f in flags]
        mounts.append(Mounted(source, tmp_path / f"view{next(numbers)}", *flags, **options))
        return mounts[-1]

    yield start
    for each in reversed(mounts):
        each.close()


@pytest.fixture
def samples():
    folder = Path(os.environ.get("SIFFMOUNT_SAMPLES", "/nonexistent"))
    if not folder.is_dir():
        pytest.skip("SIFFMOUNT_SAMPLES does not name a folder of real recordings")
    return folder.resolve()


@pytest.fixture
def made_elsewhere(samples):
    """The makers of simulated movies that lie beside the samples, by name."""
    file = samples.parent / "probes/hard_movies.py"
    if not file.exists():
        pytest.skip("there are no probes beside the samples")
    return runpy.run_path(str(file)).get
