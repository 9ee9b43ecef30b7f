"""What scripts and clusters rely on: exit codes, signals and mount options."""

import os
import signal
import subprocess

import numpy as np
import pytest

from support.mounting import PROGRAM, ROOT, eventually, run
from support.recordings import Movie, numbered, write_scanimage
from support.share import Share


@pytest.mark.parametrize("command", ["warm", "export"])
@pytest.mark.parametrize(("prefix", "code"), [(["nohup"], 0), ([], 130)])
def test_an_ignored_signal_stays_ignored(tmp_path, command, prefix, code):
    with Share(tmp_path / "disk", tmp_path / "share") as share:
        write_scanimage(
            share.disk / "a.tif", np.tile(Movie(0, 8, (128, 128), 5).frames, (20, 1, 1))
        )
        more = ["a/registered", tmp_path / "out"] if command == "export" else []
        share.dials.bytes_a_second = 500_000
        with subprocess.Popen([*prefix, PROGRAM, command, share.path, *more], cwd=tmp_path) as job:
            eventually(lambda: share.dials.bytes > 200_000)
            job.send_signal(signal.SIGHUP)
            share.dials.bytes_a_second = 0
        assert job.returncode == code


@pytest.mark.parametrize("path", ["day/bad", "day"])
def test_exporting_a_damaged_recording_fails(data, tmp_path, path):
    (data / "day").mkdir()
    write_scanimage(data / "day/good.tif", numbered(3))
    (data / "day/bad.tif").write_bytes((data / "day/good.tif").read_bytes()[:40])
    done = run("export", data, path, tmp_path / "out", check=False)
    assert (done.returncode, "bad.tif" in done.stderr) == (1, True)
    assert path != "day" or any((tmp_path / "out").rglob("good.tif"))


def test_warming_a_store_that_is_too_small_fails(data):
    write_scanimage(data / "a.tif", np.tile(Movie(0, 10, (32, 32), 5, 0.2).frames, (300, 1, 1)))
    done = run("warm", data, "--cache-size=64K", check=False)
    assert (done.returncode, "--cache-size" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    "option",
    ["async", "sync", "lazytime", "strictatime", 'context="system_u:object_r:nfs_t:s0:c1,c2"'],
)
def test_the_usual_mount_options_are_taken(data, mount, option):
    write_scanimage(data / "a.tif", numbered(3))
    assert mount(f"-o{option},dz=3").metadata("a")["dz"] == 3


def test_no_folder_in_use_is_cut_loose_by_a_long_search(data, mount):
    for i in range(22_000):
        (data / f"{i // 100}/{i % 100}").mkdir(parents=True)
    view = mount()
    shells = [
        subprocess.Popen(["sh", "-c", "read _; env pwd -P"], cwd=view / f"{i}/7", text=True,
                         stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        for i in range(0, 220, 4)
    ]  # fmt: skip
    subprocess.run(["find", view.view, "-newer", "/"], check=True, stdout=subprocess.DEVNULL)
    for i, shell in zip(range(0, 220, 4), shells, strict=True):
        assert shell.communicate("\n")[0] == f"{view.view}/{i}/7\n"


@pytest.mark.parametrize(
    ("tasks", "step", "shards", "expected"),
    [
        ([0, 1, 2], 1, "", ["1/3", "2/3", "3/3"]),
        ([2, 5, 8], 3, "", ["1/3", "2/3", "3/3"]),
        ([1, 2, 7], 1, "", ["", "", ""]),
        ([1, 2, 7], 1, "9", ["1/9", "2/9", "7/9"]),
    ],
)
def test_a_job_array_covers_its_shards_or_refuses(tmp_path, tasks, step, shards, expected):
    (tmp_path / "siffmount").write_text('#!/bin/sh\nprintf %s "$3"\n')
    (tmp_path / "siffmount").chmod(0o755)
    for task, shard in zip(tasks, expected, strict=True):
        array = {"ID": task, "MIN": tasks[0], "MAX": tasks[-1], "COUNT": len(tasks), "STEP": step}
        env = {f"SLURM_ARRAY_TASK_{name}": str(value) for name, value in array.items()}
        env |= {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SHARDS": shards}
        command = [ROOT / "examples/slurm_array.sh", "warm"]
        done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
        assert (done.stdout, done.returncode) == (shard, 0 if shard else 1)
