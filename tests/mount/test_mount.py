import concurrent.futures
import mmap
import os
import pty
import random
import resource
import signal
import socket
import subprocess
import tarfile

import numpy as np
import pytest

from support.mounting import PROGRAM, eventually, run, tzcyx
from support.recordings import Movie, header, numbered, write_scanimage, write_sparse


def files_in(folder):
    return {str(p.relative_to(folder)): p for p in sorted(folder.rglob("*")) if p.is_file()}


def contents(folder):
    return {name: path.read_bytes() for name, path in files_in(folder).items()}


def test_looking_is_free(data, mount):
    run("demo", data)
    view = mount()
    assert sorted(os.listdir(view.view)) == ["fly_00001", "mouse_00001"]
    subprocess.run(["ls", "-l", view.view], check=True, capture_output=True)
    assert view.status()["source_bytes_read"] == 0
    subprocess.run(["ls", "-lR", view / "mouse_00001"], check=True, capture_output=True)
    assert view.status()["source_bytes_read"] < (data / "mouse_00001.tif").stat().st_size / 50
    subprocess.run(["ls", "-lR", view.view], check=True, capture_output=True)
    assert (view.status()["frames_registered"], view.status()["errors"]) == (0, [])


def test_every_way_of_reading_gives_the_same_bytes(data, mount, tmp_path):
    run("demo", data)
    flags = ("ims.compression=gzip", "cells.enabled=true")
    expected = contents(mount(*flags, "--cache-size=0").view)
    view, rng = mount(*flags, "--memory=16M"), random.Random(0)

    def read_somewhere(name, share, size):
        offset = int(share * len(expected[name]))
        descriptor = os.open(view / name, os.O_RDONLY | os.O_DIRECT)
        found = os.pread(descriptor, size, offset)
        os.close(descriptor)
        assert found == expected[name][offset : offset + size], name

    reads = [
        (rng.choice(list(expected)), rng.random(), rng.randint(1, 300_000)) for _ in range(100)
    ]
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda read: read_somewhere(*read), reads))
    for name in expected:
        with (
            open(view / name, "rb") as file,
            mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as seen,
        ):
            assert seen[:] == expected[name]
    subprocess.run(["cp", "-r", view.view, tmp_path / "cp"], check=True)
    subprocess.run(["tar", "cf", tmp_path / "all.tar", "-C", view.view, "."], check=True)
    assert contents(tmp_path / "cp") == expected
    with tarfile.open(tmp_path / "all.tar") as tar:
        assert {m.name[2:]: tar.extractfile(m).read() for m in tar if not m.isdir()} == expected


@pytest.mark.outside("rsync")
def test_rsync_copies_the_view(data, mount, tmp_path):
    run("demo", data)
    view = mount()
    subprocess.run(["rsync", "-a", f"{view.view}/", tmp_path / "copy"], check=True)
    assert contents(tmp_path / "copy") == contents(view.view)


def test_numbers_and_times_are_stable_until_the_bytes_change(data, mount):
    write_scanimage(data / "a.tif", numbered(3))
    seen = [
        {
            name: (path.lstat().st_ino, path.lstat().st_mtime)
            for name, path in files_in(view.view).items()
        }
        for view in (mount(), mount(), mount("dx=3"))
    ]
    assert seen[0] == seen[1]
    assert len({inode for inode, _ in seen[0].values()}) == len(seen[0])
    assert int(seen[0]["a/raw/a.tif"][1]) != int(seen[2]["a/raw/a.tif"][1])


def test_small_answers(data, mount):
    write_scanimage(data / "a.tif", numbered(3))
    view = mount()
    path = view / "a/raw/a.tif"
    assert path.stat().st_blocks == -(-path.stat().st_size // 512)
    assert (os.statvfs(path).f_blocks > 0, os.statvfs(path).f_bavail) == (True, 0)
    assert os.listxattr(path) == []
    with pytest.raises(OSError, match="No data available"):
        os.getxattr(path, "user.other")
    with pytest.raises(OSError, match="Read-only"):
        path.write_bytes(b"")
    assert (view / ".trackerignore").exists() and (view / ".metadata_never_index").exists()


def test_a_mount_that_fails_says_why(data, mount, tmp_path):
    def refusal(*arguments):
        done = run(*arguments, check=False)
        assert done.returncode == 1
        return done.stderr

    assert "cannot find the data" in refusal(tmp_path / "none", tmp_path / "v")
    assert "inside the data" in refusal(data, data / "v") and os.listdir(data) == []
    assert "nearest is 'dz'" in refusal(data, tmp_path / "v", "-o", "dzz=1")
    assert "not a mounted siffmount view" in refusal("-u", data)
    view = mount()
    assert "in use" in refusal(data, view.view)
    view.process.kill()
    view.process.wait()
    assert "stale" in refusal(data, view.view)
    run("-u", view.view)
    without_fuse = f"mount -t tmpfs none /dev && exec {PROGRAM} {data} {view.view}"
    done = subprocess.run(
        ["unshare", "-rm", "sh", "-c", without_fuse], capture_output=True, text=True
    )
    assert (done.returncode, "/dev/fuse is missing" in done.stderr) == (1, True)


def test_the_background_mount_works_on_return(data, tmp_path):
    write_scanimage(data / "a.tif", numbered(3))
    run(
        data / "a.tif",
        tmp_path / "v",
        "-o",
        "ro,noauto,x-systemd.automount,ims.chunk=1,8,8,memory=64M",
    )
    try:
        assert tzcyx(tmp_path / "v/a/registered/a_registered.tif").shape == (3, 1, 1, 8, 10)
        assert "of 64 MiB" in run("status", tmp_path / "v").stdout
    finally:
        run("-u", tmp_path / "v")
    assert os.listdir(tmp_path / "v") == []
    assert "timepoints        3" in run("info", data / "a.tif").stdout
    assert run("--version").stdout.startswith("siffmount 0.") and "export" in run("--help").stdout


def test_systemd_is_told_when_it_is_ready(mount, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path / "n"))
        listener.settimeout(10)
        view = mount(env=os.environ | {"NOTIFY_SOCKET": str(tmp_path / "n")})
        assert listener.recv(100) == b"READY=1"
    view.close()
    assert os.listdir(view.view) == []


def test_export_overwrites_nothing_and_shards_add_up(data, mount, tmp_path):
    write_scanimage(data / "a.tif", Movie(0, 6, (48, 48), 5, motion=0.2).frames, header(slices=2))
    run("export", data, "a", tmp_path / "all")
    whole = contents(tmp_path / "all")
    assert {"cells/cells.csv", "events/events.csv"} < set(whole)
    assert whole["raw/a.tif"] == (mount() / "a/raw/a.tif").read_bytes()
    for shard in ("1/2", "2/2"):
        run("export", data, "a", tmp_path / "parts", "--shard", shard)
    assert contents(tmp_path / "parts") == whole
    (tmp_path / "mine").write_text("mine")
    assert "--force" in run("export", data, "a/frames.csv", tmp_path / "mine", check=False).stderr
    assert (tmp_path / "mine").read_text() == "mine"
    run("export", data, "a/frames.csv", tmp_path / "mine", "--force")
    assert (tmp_path / "mine").read_bytes() == whole["frames.csv"]
    assert "never written" in run("export", data, "a/frames.csv", data, check=False).stderr


@pytest.mark.parametrize("name", ["a.tif", "a.ims"])
def test_a_stopped_export_leaves_nothing(data, tmp_path, name):
    write_sparse(data / "a.tif", 4000, (1024, 1024))
    (tmp_path / "out").mkdir()
    arguments = ["export", data, f"a/raw/{name}", tmp_path / "out", "--cache-size=0"]
    terminal, other_end = pty.openpty()
    with subprocess.Popen([PROGRAM, *arguments], stderr=other_end) as process:
        shown = b""
        while b"left" not in shown:
            shown += os.read(terminal, 1000)
        process.send_signal(signal.SIGINT)
    assert (process.returncode, b"MB/s" in shown) == (130, True)
    arguments[2] = f"a/select/time=1-50/raw/{name}"
    full = run(
        *arguments,
        check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (99999,) * 2),
    )
    assert (full.returncode, "File too large" in full.stderr) == (1, True)
    assert os.listdir(tmp_path / "out") == []


def test_slow_work_blocks_nobody_and_stops_with_its_reader(data, mount):
    write_sparse(data / "slow.tif", 60_000, (1024, 1024))
    pages = write_scanimage(data / "a.tif", numbered(3))
    view = mount()
    with subprocess.Popen(
        ["cat", view / "slow/registered/mean.tif"], stdout=subprocess.DEVNULL
    ) as reader:
        eventually(lambda: view.status()["frames_registered"] > 0, 200)
        assert np.array_equal(tzcyx(view / "a/raw/max.tif")[0, 0, 0], pages.max(0))
        assert reader.poll() is None
        reader.kill()
    eventually(lambda: view.status()["work_in_progress"] == 0)
    assert view.status()["frames_registered"] < 60_000
