import contextlib
import json
import os
import socket
import sqlite3
import subprocess

import numpy as np
import pytest
import tifffile

from released.names import HERE, names_in, write_data
from support.mounting import BUILD, run
from support.recordings import numbered, write_scanimage

NAMES = json.loads((HERE / "names.json").read_text())


def test_paths_keys_and_columns_stay(data, mount):
    write_data(data)
    view = mount()
    for folder in ("a", "a/select/start"):
        for path, names in NAMES["files"].items():
            assert (view / folder / path).is_file(), path
            now = names_in(view / folder / path)
            assert now[: len(names)] == names if path.endswith(".csv") else set(now) >= set(names)
    settings = view.metadata("a")["settings"]
    assert (settings["dz"], settings["registration"]["block_size"]) == (7, 48)
    assert set(view.status()) >= set(NAMES["status"])


def test_flags_stay():
    for command, flags in NAMES["flags"].items():
        words = run(*command.split(), "--help").stdout.replace(",", " ").split()
        assert set(words) >= set(flags), command


def rows(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return set(database.execute("SELECT key, checksum, value FROM results"))


def test_a_released_store_opens_whole(data, mount, tmp_path):
    store = tmp_path / f"cache/siffmount/v1/host-{socket.gethostname()}.sqlite"
    store.parent.mkdir(0o700, parents=True)
    store.write_bytes((HERE / "store.sqlite").read_bytes())
    before = rows(store)
    write_scanimage(data / "a.tif", numbered(3))
    with mount() as view:
        assert len(view.table("a/registered/shifts.csv")) == 3
        assert (view.status()["errors"], view.status()["cache"]["working"]) == ([], True)
    assert before and before < rows(store)


def test_the_example_program_still_runs(data):
    write_scanimage(data / "a.tif", numbered(3))
    done = subprocess.run(
        [BUILD / "examples/frame_sum/frame_sum", data / "a.tif"], capture_output=True, check=True
    )
    assert float(done.stdout) == numbered(3)[0].sum()


def test_what_the_release_computed_is_used(data, mount, tmp_path):
    released = os.environ.get("SIFFMOUNT_RELEASED")
    if not released:
        pytest.skip("scripts/test --all builds the release, where git has it")
    run("demo", data)
    path = "mouse_00001/raw/mean.tif"
    subprocess.run([released, "export", data, path, tmp_path / "old.tif"], check=True)
    subprocess.run([released, "warm", data], check=True)
    view = mount()
    assert np.array_equal(tifffile.imread(view / path), tifffile.imread(tmp_path / "old.tif"))
    assert view.status()["source_bytes_read"] < (data / "mouse_00001.tif").stat().st_size / 10
    # Registration has a new version, so its old results must not be served.
    assert (
        len(view.table("mouse_00001/registered/shifts.csv")) == view.status()["frames_registered"]
    )
