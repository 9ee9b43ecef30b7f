import contextlib
import os
import resource
import sqlite3
import struct
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support.mounting import IS_SANITIZED, eventually, run, tzcyx
from support.recordings import (
    Movie,
    Writer,
    header,
    numbered,
    roi_groups,
    scan_text,
    siff_text,
    write_scanimage,
)
from support.users import needs_root

STACK = "a/registered/a_registered.tif"


@pytest.fixture
def expected(data, mount):
    write_scanimage(data / "a.tif", Movie(0, 400, (64, 64), 5, motion=0.4).frames)
    return (mount("--cache-size=0") / STACK).read_bytes()


def test_changes_in_the_data_show(data, mount):
    view = mount()
    assert not (view / "a").exists()
    write_scanimage(data / "a.tif", numbered(3))
    eventually((view / "a").exists)
    (data / "siffmount.json").write_text('{"dz": 7}')
    eventually(lambda: view.metadata("a")["dz"] == 7)
    write_scanimage(data / "b.tif", numbered(3) + 1)
    assert_array_equal(tzcyx(view / "a/raw/a.tif")[:, 0, 0], numbered(3))
    os.replace(data / "b.tif", data / "a.tif")
    eventually(lambda: tzcyx(view / "a/raw/a.tif")[0, 0, 0, 0, 0] == -49)
    (data / "a.tif").unlink()
    eventually(lambda: not (view / "a").exists())


def test_a_growing_recording_is_indexed_from_where_it_was(data, mount):
    writer = Writer(data / "a.siff", header())

    def grow(first, end):
        for i in range(first, end):
            counts = np.full((8, 8), i % 5)
            writer.add_photons(counts, np.ones(counts.sum(), int), siff_text(i), i % 2)
        writer.file.flush()

    grow(0, 3000)
    view = mount()
    with open(view / "a/raw/a.tif", "rb") as old:
        size, before = os.fstat(old.fileno()).st_size, view.status()["source_bytes_read"]
        grow(3000, 3010)
        eventually(lambda: view.metadata("a")["num_timepoints"] == 3010)
        assert view.status()["source_bytes_read"] - before < before / 10
        assert len(old.read()) == size
    assert_array_equal(tzcyx(view / "a/raw/a.tif")[:, 0, 0, 0, 0], np.arange(3010) % 5)
    writer.close()


@pytest.mark.parametrize("fault", ["shrinks", "is rewritten", "vanishes"])
def test_a_source_that_fails_in_mid_read(data, mount, fault):
    pages = write_scanimage(data / "a.tif", numbered(64, 256, 256))
    write_scanimage(data / "b.tif", pages[:2])
    view = mount()
    with open(view / "a/raw/a.tif", "rb", buffering=0) as file:
        file.read(100)
        if fault == "shrinks":
            os.truncate(data / "a.tif", 100_000)
        elif fault == "is rewritten":
            write_scanimage(data / "a.tif", numbered(70, 256, 256) + 1)
        else:
            (data / "a.tif").unlink()
            descriptors = f"/proc/{view.process.pid}/fd"
            eventually(lambda: "a.tif" not in subprocess.getoutput(f"ls -l {descriptors}"))
        with pytest.raises(OSError, match="Input/output"):
            os.pread(file.fileno(), 4096, 6_000_000)
    assert "a.tif" in view.status()["errors"][0]
    assert_array_equal(tzcyx(view / "b/raw/b.tif")[:, 0, 0], pages[:2])


def test_an_io_error_from_the_source(data, mount):
    write_scanimage(data / "a.tif", numbered(64, 256, 256))
    inner = mount()
    outer = mount(source=inner / "a/raw/a.tif")
    with open(outer / "a/raw/a.tif", "rb", buffering=0) as file:
        os.truncate(data / "a.tif", 100_000)
        with pytest.raises(OSError, match="Input/output"):
            os.pread(file.fileno(), 4096, 3_000_000)
    assert str(inner.view) in outer.status()["errors"][0]


def test_no_finished_work_is_lost_to_kill_9(expected, mount):
    """Each kill comes while a reader is at work, and after frames that are new to the store."""
    done = 0
    for turn in range(5):
        view = mount()
        with open(view / STACK, "rb", buffering=0) as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
            os.pread(file.fileno(), 4096, len(expected) * (5 - turn) // 6)
            command = ["head", "-c", "200000", view / STACK]
            reader = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            finished = view.status()["frames_registered"]
            view.kill()
        reader.wait()
        assert finished > 0
        done += finished
    view = mount()
    assert (view / STACK).read_bytes() == expected
    assert view.status()["frames_registered"] <= 400 - done


@pytest.mark.parametrize("damage", ["values", "pages", "header"])
def test_a_damaged_store_gives_no_wrong_byte(expected, data, mount, tmp_path, damage):
    run("warm", data)
    (file,) = (tmp_path / "cache/siffmount/v1").glob("*.sqlite")
    assert (file.stat().st_mode & 0o77, file.parent.stat().st_mode & 0o77) == (0, 0)
    if damage == "values":
        with contextlib.closing(sqlite3.connect(file)) as database, database:
            database.execute("UPDATE results SET value = randomblob(length(value))")
    else:
        stored = bytearray(file.read_bytes())
        places = range(100) if damage == "header" else range(4096, len(stored), 37)
        for place in places:
            stored[place] ^= 0x55
        file.write_bytes(stored)
    assert (mount() / STACK).read_bytes() == expected


@pytest.mark.parametrize("options", ["size=48k", "ro"])
@needs_root
def test_a_full_or_read_only_store(expected, mount, tmp_path, options):
    (tmp_path / "small").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", options, "none", tmp_path / "small"], check=True)
    try:
        with mount(f"--cache-dir={tmp_path}/small") as view:
            assert (view / STACK).read_bytes() == expected
            assert "results cannot be kept" in view.status()["errors"][0]
    finally:
        subprocess.run(["umount", tmp_path / "small"], check=True)


def test_two_mounts_share_one_bounded_store(expected, mount, tmp_path):
    views = [mount("--cache-size=400K"), mount("--cache-size=400K")]
    readers = [subprocess.Popen(["cat", view / STACK], stdout=subprocess.PIPE) for view in views]
    assert [reader.communicate()[0] for reader in readers] == [expected] * 2
    for t in range(1, 60):
        (views[0] / f"a/select/time=1-{t}/raw/mean.tif").read_bytes()
    assert (
        sum(file.stat().st_size for file in (tmp_path / "cache").rglob("*.sqlite*")) <= 400 * 1024
    )


def patched(path, change):
    stored = bytearray(path.read_bytes())
    change(stored, struct.unpack_from("<Q", stored, 8)[0])
    path.write_bytes(stored)


@pytest.mark.parametrize(
    ("settings", "rois", "change", "reason"),
    [
        (header(), "", lambda b, ifd: struct.pack_into("<Q", b, ifd + 368, ifd), "loop"),
        (header(), "", lambda b, ifd: struct.pack_into("<Q", b, 8, 2**63), "past its end"),
        (header(), "", lambda b, ifd: struct.pack_into("<Q", b, ifd + 20, 10**6), "limit of 65536"),
        (header(), "", lambda b, ifd: struct.pack_into("<I", b, 24, 2**31), "limit of 4"),
        (header(slices=2, hStackManager__actualNumSlices=10**9), "", None, "limit of 65536"),
        ('{"SI":' * 5000, "", None, "nested"),
        (
            header(hRoiManager__mroiEnable=1),
            roi_groups(*[(0, 0, 1, 1, 1, 1)] * 2000),
            None,
            "1024 ROIs",
        ),
    ],
    ids=["loop", "offset", "frame", "header", "slices", "nesting", "rois"],
)
def test_limits(data, settings, rois, change, reason):
    def cap():
        resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
        if not IS_SANITIZED:
            resource.setrlimit(resource.RLIMIT_DATA, (256 << 20, 256 << 20))

    write_scanimage(data / "a.tif", numbered(3), settings, rois, text=scan_text)
    if change:
        patched(data / "a.tif", change)
    done = run("info", data / "a.tif", "--threads=2", check=False, preexec_fn=cap)
    assert (done.returncode, reason in done.stderr, "a.tif" in done.stderr) == (1, True, True), (
        done.stderr
    )
