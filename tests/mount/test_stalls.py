"""A share that has stopped answering holds up its own recordings, and nothing else.

A stall lasts until its test ends it, so work that waited for it would never finish: no time limit
here is a measure of speed.
"""

import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support.mounting import PROGRAM, eventually, tzcyx
from support.recordings import Movie, numbered, write_scanimage
from support.share import Share

NEVER = 60


@pytest.fixture
def background():
    """Runs work on other threads. Ask for it first, so that it is waited for last."""
    with ThreadPoolExecutor(100) as pool:
        yield pool.submit


@pytest.fixture
def nas(tmp_path, data):
    (data / "local").mkdir()
    with Share(tmp_path / "disk", data / "nas", attribute_seconds=0) as share:
        yield share


def holds(view, name):
    return name in subprocess.getoutput(f"ls -l /proc/{view.process.pid}/fd")


@pytest.mark.parametrize("reached", ["as a folder", "by a link"])
def test_a_neighbour_reads_while_the_share_is_stalled(background, tmp_path, data, mount, reached):
    (data / "local").mkdir()
    pages = write_scanimage(data / "local/a.tif", numbered(4))
    write_scanimage(data / "b.tif", pages)
    place = data / "nas" if reached == "as a folder" else tmp_path / "elsewhere"
    with Share(tmp_path / "disk", place, attribute_seconds=0) as nas:
        if reached == "by a link":
            (data / "nas").symlink_to(place)
        write_scanimage(nas.disk / "far.tif", pages)
        view = mount()
        with nas.stalled():
            far = background(tzcyx, view / "nas/far/raw/far.tif")
            eventually(lambda: nas.dials.waiting > 0)
            for name in ("local/a/raw/a.tif", "b/raw/b.tif"):
                assert_array_equal(background(tzcyx, view / name).result(NEVER)[:, 0, 0], pages)
            assert sorted(background(os.listdir, view.view).result(NEVER)) == ["b", "local", "nas"]
            eventually(lambda: any("nas" in each["path"] for each in view.status()["stalled"]))
            assert not far.done()
        assert_array_equal(far.result(NEVER)[:, 0, 0], pages)
        eventually(lambda: view.status()["stalled"] == [])


def test_closing_a_file_on_a_stalled_share_holds_up_nobody(background, nas, data, mount):
    pages = write_scanimage(nas.disk / "far.tif", numbered(4))
    write_scanimage(data / "local/a.tif", pages)
    view = mount()
    tzcyx(view / "nas/far/raw/far.tif")
    with nas.stalled():
        eventually(lambda: nas.dials.waiting > 0, NEVER)
        read = background(tzcyx, view / "local/a/raw/a.tif")
        assert_array_equal(read.result(NEVER)[:, 0, 0], pages)


def test_stalled_work_leaves_memory_and_workers_to_others(background, nas, data, mount):
    movie = np.tile(Movie(0, 8, (256, 256), 5, motion=0.3).frames, (6, 1, 1))
    write_scanimage(data / "local/a.tif", movie)
    for i in range(16):
        write_scanimage(nas.disk / f"far{i}.tif", movie + i)
    view = mount("--memory=64M", "--threads=2")
    names = [f"nas/far{i}/registered/far{i}_registered.tif" for i in range(16)]
    files = [os.open(view / name, os.O_RDONLY) for name in names]
    with nas.stalled():
        reads = [background(os.pread, file, 4096, 3_000_000) for file in files]
        eventually(lambda: view.status()["stalled"])
        healthy = background(tzcyx, view / "local/a/registered/a_registered.tif")
        assert len(healthy.result(NEVER)) == len(movie)
        assert not any(read.done() for read in reads)
    assert all(len(read.result(3 * NEVER)) == 4096 for read in reads)
    for file in files:
        os.close(file)


@pytest.mark.parametrize("is_in_use", [False, True])
def test_unmounting_returns_while_the_data_is_stalled(nas, mount, is_in_use):
    write_scanimage(nas.disk / "a.tif", numbered(4))
    view = mount(source=nas.path)
    time.sleep(1)  # until the kernel has forgotten the root's attributes
    with nas.stalled():
        if is_in_use:
            reader = subprocess.Popen(["cat", view / "a/raw/a.tif"], stderr=subprocess.DEVNULL)
            eventually(lambda: view.status()["stalled"])
        subprocess.run([PROGRAM, "-u", view.view], check=True, timeout=NEVER)
        with open("/proc/self/mounts") as mounts:
            assert f" {view.view} " not in mounts.read()
    assert view.process.wait(NEVER) == 0
    assert not is_in_use or reader.wait(NEVER) != 0
