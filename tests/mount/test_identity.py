"""A source is known by what it is, not by its number or its folder."""

import os
import shutil
import subprocess
import threading

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from support.mounting import eventually, run, tzcyx
from support.recordings import (
    Movie,
    Writer,
    header,
    numbered,
    scan_text,
    siff_text,
    write_scanimage,
    write_siff,
)
from support.share import Share


@pytest.fixture
def share(tmp_path):
    with Share(tmp_path / "disk", tmp_path / "share", attribute_seconds=0) as share:
        yield share


def has_closed(view, name):
    return name not in subprocess.getoutput(f"ls -l /proc/{view.process.pid}/fd")


def rewrite_in_place(path, pages):
    """With the size and the time that it had."""
    before = path.stat()
    write_scanimage(path.parent.parent / "other.tif", pages)
    with open(path, "r+b") as file:
        file.write((path.parent.parent / "other.tif").read_bytes())
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_recording_reads_after_its_folder_is_renamed(data, mount):
    (data / "old").mkdir()
    pages = write_scanimage(data / "old/a.tif", numbered(4))
    view = mount()
    view.metadata("old/a")
    (data / "old").rename(data / "new")
    eventually(lambda: has_closed(view, "a.tif") and (view / "new").exists())
    assert_array_equal(tzcyx(view / "new/a/raw/a.tif")[:, 0, 0], pages)


def test_an_open_file_outlasts_renumbering(share, mount):
    write_scanimage(share.disk / "a.tif", numbered(64, 256, 256))
    whole = (mount(source=share.disk) / "a/raw/a.tif").read_bytes()
    view = mount(source=share.path)
    with open(view / "a/raw/a.tif", "rb", buffering=0) as file:
        start = file.read(300_000)
        eventually(lambda: has_closed(view, "a.tif"))
        number = (share.path / "a.tif").stat().st_ino
        share.renumber()
        eventually(lambda: (share.path / "a.tif").stat().st_ino != number)
        assert start + file.readall() == whole


@pytest.mark.parametrize("journey", ["renumbered", "moved", "copied"])
@pytest.mark.parametrize("kind", ["tif", "siff"])
def test_results_follow_the_recording(share, tmp_path, mount, journey, kind):
    (share.disk / "day").mkdir()
    write = write_scanimage if kind == "tif" else write_siff
    write(share.disk / f"day/a.{kind}", Movie(0, 150, (64, 64), 2, motion=0.3).frames)
    assert run("warm", share.path).stdout == "150 frames registered\n"
    source = share.path / "day"
    if journey == "renumbered":
        share.renumber()
    elif journey == "moved":
        source = (share.disk / "day").rename(share.disk / "another day")
    else:
        source = tmp_path / "scratch"
        subprocess.run(["cp", "-rp", share.disk / "day", source], check=True)
    view = mount(source=source)
    assert len(view.table("a/registered/shifts.csv")) == 150
    assert view.status()["frames_registered"] == 0


@pytest.mark.parametrize("count", [3, 200])
def test_other_pixels_of_the_same_size_and_time_get_new_results(data, mount, count):
    pages = write_scanimage(data / "a.tif", numbered(count, 128, 128) // 2)
    view = mount()
    assert_array_equal(tzcyx(view / "a/raw/max.tif")[0, 0, 0], pages.max(0))
    rewrite_in_place(data / "a.tif", pages + 1)
    eventually(lambda: np.all(tzcyx(view / "a/raw/max.tif")[0, 0, 0] == pages.max(0) + 1))
    assert_array_equal(tzcyx(mount() / "a/raw/max.tif")[0, 0, 0], pages.max(0) + 1)


def test_a_rewritten_source_is_never_mixed_with_the_old_one(data, mount):
    pages = write_scanimage(data / "a.tif", numbered(64, 256, 256))
    view = mount()
    with open(view / "a/raw/a.tif", "rb", buffering=0) as file:
        os.pread(file.fileno(), 4096, 300_000)
        rewrite_in_place(data / "a.tif", pages + 1)
        with pytest.raises(OSError, match="Input/output"):
            os.pread(file.fileno(), 4096, 7_000_000)
    assert "a.tif: it has changed" in view.status()["errors"][0]


@pytest.mark.parametrize("is_finished", [False, True])
def test_a_time_that_moves_alone_does_not_break_an_open_file(data, mount, is_finished):
    writer = Writer(data / "a.tif", header())
    for i, page in enumerate(numbered(64, 256, 256)):
        writer.add_pixels(page, scan_text(i))
    writer.close(terminate=is_finished)
    whole = (mount() / "a/raw/a.tif").read_bytes()
    with open(mount() / "a/raw/a.tif", "rb", buffering=0) as file:
        start = file.read(300_000)
        os.utime(data / "a.tif", (5, 5))
        assert start + file.readall() == whole


@pytest.mark.parametrize("kind", ["tif", "siff"])
def test_a_recording_that_is_being_written_opens_at_a_whole_length(share, mount, kind):
    writer, stop = Writer(share.disk / f"a.{kind}", header()), threading.Event()

    def add(i):
        counts = np.full((16, 16), i % 5, "<i2")
        if kind == "tif":
            writer.add_pixels(counts, scan_text(i))
        else:
            writer.add_photons(counts, np.ones(counts.sum(), int), siff_text(i), i % 2)
        writer.file.flush()

    def record():
        i = 50
        while not stop.wait(1 / 30):
            add(i)
            i += 1

    for i in range(50):
        add(i)
    share.dials.microseconds_a_request = 3000
    view, recorder = mount(source=share.path), threading.Thread(target=record)
    recorder.start()
    try:
        lengths = []
        while len(set(lengths)) < 3:
            with open(view / "a/raw/a.tif", "rb") as file:
                share.dials.microseconds_a_request = 0
                frames = tifffile.imread(file)
            share.dials.microseconds_a_request = 3000
            assert np.all(np.arange(len(frames)) % 5 == frames.T)
            lengths.append(len(frames))
    finally:
        stop.set()
        recorder.join()
        writer.close()
    assert lengths == sorted(lengths) and lengths[0] >= 50


def test_removing_old_settings_moves_the_time(data, mount):
    write_scanimage(data / "a.tif", numbered(3))
    (data / "siffmount.json").write_text('{"dz": 7}')
    os.utime(data / "siffmount.json", (1e9, 1e9))
    view = mount()
    before = int((view / "a/raw/a.tif").stat().st_mtime)
    (data / "siffmount.json").unlink()
    eventually(lambda: view.metadata("a")["dz"] != 7)
    eventually(lambda: int((view / "a/raw/a.tif").stat().st_mtime) != before)


def test_opening_beside_thousands_of_files_asks_about_none_of_them(share, mount):
    pages = write_scanimage(share.disk / "a.tif", numbered(4))
    for i in range(3000):
        (share.disk / f"other{i}.{('png', 'txt', 'tif')[i % 3]}").touch()
    with Share(share.disk, share.path.with_name("usual")) as usual:
        view = mount(source=usual.path)
        before = usual.dials.requests
        assert_array_equal(tzcyx(view / "a/raw/a.tif")[:, 0, 0], pages)
        assert usual.dials.requests - before < 200


def test_pages_that_look_like_directories_do_not_mislead_the_index(share, tmp_path, mount):
    """Each frame's photons hold a copy of a small, whole recording."""
    write_siff(tmp_path / "decoy.siff", np.ones((6, 32, 32), int))
    decoy = np.frombuffer((tmp_path / "decoy.siff").read_bytes()[:-1][:32_768], "<u2")
    rng = np.random.default_rng(0)
    counts = rng.integers(16, 24, (1500, 32, 32))
    bins = [np.resize(decoy, frame.sum()) for frame in counts]
    write_siff(share.disk / "a.siff", counts, bins=bins, compressed=True)
    share.dials.microseconds_a_request = 500
    view = mount(source=share.path)
    assert view.metadata("a")["num_timepoints"] == len(counts)
    share.dials.microseconds_a_request = 0
    assert_array_equal(tzcyx(view / "a/raw/a.tif")[:, 0, 0], counts)


def test_a_store_that_is_deleted_under_a_mount_starts_afresh(data, tmp_path, mount):
    write_scanimage(data / "a.tif", Movie(0, 20, (64, 64), 5, motion=0.3).frames)
    with mount() as view:
        view.metadata("a")
        assert view.status()["cache"]["working"]
        shutil.rmtree(tmp_path / "cache")
        eventually(lambda: "has been deleted" in str(view.status()["errors"]))
        view.table("a/registered/shifts.csv")
    assert run("warm", data).stdout == "0 frames registered\n"
