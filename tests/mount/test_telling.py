"""The program says what is going on."""

import json
import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile

from support.mounting import PROGRAM, eventually, run
from support.recordings import Movie, header, numbered, write_scanimage, write_siff
from support.share import Share


@pytest.fixture
def slow_recording(data, tmp_path):
    with Share(tmp_path / "disk", data / "nas") as share:
        write_scanimage(share.disk / "a.tif", np.ones((1500, 128, 128), "<i2"))
        share.dials.bytes_a_second = 15_000_000
        yield share


def test_status_names_what_is_being_made_and_how_far(slow_recording, mount):
    view, path = mount(), "nas/a/raw/mean.tif"

    def is_part_way():
        return any(job["path"] == path and 0.05 < job["done"] < 1 for job in view.status()["jobs"])

    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit((view / path).read_bytes)
        eventually(is_part_way, 60)
        with slow_recording.stalled():
            assert re.search(rf"making +{path}, \d+%", run("status", view.view).stdout)
        reading.result()
    eventually(lambda: view.status()["jobs"] == [])
    view.close()


@pytest.mark.parametrize("words", [["warm"], ["export", "nas/a/raw/max.tif", "out.tif"]])
def test_long_work_prints_progress_into_a_pipe(slow_recording, data, tmp_path, words):
    command = [PROGRAM, words[0], data, *words[1:]]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert re.fullmatch(r" *\d+%  \d+ \w+/s  \d+:\d\d left\n", process.stderr.readline())
        slow_recording.dials.bytes_a_second = 0
        process.stderr.read()
    assert process.returncode == 0


@pytest.mark.parametrize("kind", ["tif", "siff"])
def test_warm_leaves_nothing_to_read_for_projections_and_the_report(data, mount, kind):
    frames = Movie(0, 300, (96, 96), 3).frames
    frames[40:44] = 0
    if kind == "tif":
        write_scanimage(data / "a.tif", frames - 1, header(slices=2))
    else:
        write_siff(data / "a.siff", frames.astype(int))
    run("warm", data)
    warm, cold = mount(), mount("--cache-size=0")
    names = ["raw/mean.tif", "raw/max.tif", "report.html"]
    names += [
        f"registered/{name}.tif" for name in ("mean", "max", "std", "correlation", "reference")
    ]
    for name in names:
        assert (warm / "a" / name).read_bytes() == (cold / "a" / name).read_bytes(), name
    assert warm.status()["source_bytes_read"] < 0.15 * (data / f"a.{kind}").stat().st_size


def test_an_empty_folder_says_so(data, mount):
    (data / "notes").mkdir()
    view = mount()
    deadline = time.monotonic() + 10
    while "holds no recording" not in view.log.read_text():
        assert time.monotonic() < deadline
        view = mount()  # on a busy machine, the mount does not wait for the answer
    write_scanimage(data / "notes/a.tif", numbered(3))
    with mount() as view:
        (view / "notes/a").stat()
        assert view.log.read_text() == ""


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("day/fly/registred/fly.ims", "day/fly/registered/fly_registered.ims"),
        ("day/fly.tif/raw/fly.tif", "day/fly/raw/fly.tif"),
        ("fly/mean.tif", "day/fly/raw/mean.tif"),
        ("day/fly/metadata.jsn", "day/fly/metadata.json"),
    ],
)
def test_a_wrong_path_gets_the_nearest_right_one(data, tmp_path, given, meant):
    (data / "day").mkdir()
    write_scanimage(data / "day/fly.tif", numbered(3))
    done = run("export", data, given, tmp_path, check=False)
    assert done.returncode and f"the nearest is '{meant}'" in done.stderr


def test_a_name_does_not_convert(data, tmp_path):
    write_scanimage(data / "a.tif", numbered(3))
    done = run("export", data, "a/raw/a.tif", tmp_path / "a.IMS", check=False)
    assert done.returncode and "own .ims" in done.stderr and not (tmp_path / "a.IMS").exists()
    run("export", data, "a/raw/a.tif", tmp_path / "b.tiff")
    assert tifffile.imread(tmp_path / "b.tiff").shape == numbered(3).shape


def test_info_and_metadata_lead_with_what_people_look_for(data, mount):
    for name in "ab":
        write_scanimage(data / f"{name}.tif", numbered(50, 100, 100))
    assert (
        "50 timepoints, 1 channel(s), 1 plane(s) of 100 x 100 int16, 1 MB; fs 30 Hz"
        in run("info", data).stdout
    )
    keys = list(json.loads((mount() / "a/metadata.json").read_text()))
    assert keys[:3] == ["name", "warnings", "shape"] and keys[-3:] == ["for", "si", "roi_groups"]
    assert "siffmount ~/data ~/view" in run("--help").stdout
