"""What viewers need beyond the pixels."""

import os
import re
import shutil
import stat
import subprocess

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

from support.fiji import in_imagej
from support.mounting import run, text
from support.recordings import header, numbered, write_scanimage, write_sparse

NAMED = {
    "hChannels__channelName": "{'GCaMP' 'tdTomato µ'}",
    "hChannels__channelMergeColor": "{'green' 'red'}",
}


def write_two_colors(data):
    pages = np.random.default_rng(0).integers(0, 100, (12, 2, 20, 30), "<i2")
    pages[:, 1] = 2000 + 10 * pages[:, 1]
    write_scanimage(data / "a.tif", pages.reshape(-1, 20, 30), header(2, 3, **NAMED), channels=2)


@pytest.mark.outside("ImageJ")
def test_imagej_shows_each_channel_in_its_colour_and_range(data, mount):
    write_two_colors(data)
    shown = in_imagej("look", mount() / "a/raw/a.tif")
    assert shown["colors"] == ["00ff00", "ff0000"]
    assert shown["labels"] == ["GCaMP", "tdTomato µ"]
    assert np.ravel(shown["ranges"]) == pytest.approx([0, 99, 2000, 2990], abs=15)
    assert "Channel 2 = tdTomato" in shown["info"]


def test_other_readers_find_the_names_and_colours(data, mount):
    write_two_colors(data)
    view = mount()
    for name in ("a.tif", "mean.tif", "a.ome.zarr/zarr.json"):
        (view / "a/raw" / name).stat()
    assert view.status()["source_bytes_read"] < (data / "a.tif").stat().st_size - 24 * 20 * 30
    with tifffile.TiffFile(view / "a/raw/a.tif") as tiff:
        assert tiff.imagej_metadata["Labels"] == ["GCaMP", "tdTomato µ"] * 12
        assert [lut[:, -1].tolist() for lut in tiff.imagej_metadata["LUTs"]] == [
            [0, 255, 0],
            [255, 0, 0],
        ]
    channels = zarr.open_group(view / "a/raw/a.ome.zarr", mode="r").attrs["ome"]["omero"][
        "channels"
    ]
    assert [(each["label"], each["color"]) for each in channels] == [
        ("GCaMP", "00FF00"),
        ("tdTomato µ", "FF0000"),
    ]
    assert channels[1]["window"]["start"] == pytest.approx(2000, abs=15)


@pytest.mark.outside("ImageJ")
def test_imagej_reads_the_last_frame_of_five_gibibytes(data, mount):
    last = write_sparse(data / "a.tif", 2600, (1024, 1024), header(slices=2))
    view = mount()
    assert sorted(os.listdir(view / "a/raw/imagej")) == ["a.tif", "plane01.tif", "plane02.tif"]
    assert "imagej" in os.listdir(view / "a/registered")
    assert "imagej" not in os.listdir(view / "a/select/time=1-1000/raw")
    for name, planes in (("a.tif", 2), ("plane02.tif", 1)):
        assert in_imagej("last", view / "a/raw/imagej" / name) == [
            1300,
            planes,
            last.sum(dtype=int),
        ]


@pytest.mark.parametrize("shelf", ["raw/a", "registered/a_registered"])
def test_the_end_of_an_imaris_file_costs_no_pixel(data, mount, shelf):
    write_sparse(data / "a.tif", 64, (512, 512), header(slices=32))
    view = mount()
    with open(view / f"a/{shelf}.ims", "rb") as file:
        before = view.status()["source_bytes_read"]
        file.seek(-256 * 1024, os.SEEK_END)
        assert len(file.read()) == 256 * 1024
    assert view.status()["source_bytes_read"] == before


def test_a_copy_can_be_changed_and_removed(data, mount, tmp_path):
    write_scanimage(data / "a.tif", numbered(3))
    view = mount()
    subprocess.run(["cp", "-r", view / "a/raw", tmp_path / "copy"], check=True)
    assert all(path.stat().st_mode & stat.S_IWUSR for path in (tmp_path / "copy").rglob("*"))
    assert (tmp_path / "copy/movie/a.tif").is_symlink()
    assert_array_equal(tifffile.imread(tmp_path / "copy/movie/a.tif"), numbered(3))
    with pytest.raises(OSError, match="Read-only"):
        open(view / "a/raw/a.ims", "r+b")  # noqa: SIM115


def test_clamping_is_said_with_its_share(data, mount, tmp_path):
    frames = np.full((8, 16, 16), 50, "<i2")
    frames[:, :4] = -30
    write_scanimage(data / "a.tif", frames)
    said = r"25% of the voxels were negative.*ims\.signed"
    assert re.search(said, run("export", data, "a/raw/a.ims", tmp_path).stderr)
    view = mount()
    assert re.search(said, (view / "a/report.html").read_text())
    for path in (view / "a/raw/a.ims", tmp_path / "a.ims"):
        with h5py.File(path) as file:
            assert re.search(said, text(file["DataSetInfo/Image"], "Description"))
    assert "negative" not in (mount("ims.signed=offset") / "a/report.html").read_text()


def test_the_movie_is_alone_in_its_folder(data, mount, tmp_path):
    write_scanimage(data / "a.tif", numbered(3))
    view = mount()
    assert os.listdir(view / "a/registered/movie") == ["a_registered.tif"]
    assert os.readlink(view / "a/raw/movie/a.tif") == "../a.tif"
    for path, is_link in (("a/raw", True), ("a/raw/movie", False)):
        run("export", data, path, tmp_path / "out")
        (movie,) = (tmp_path / "out").glob("movie/*" if is_link else "*")
        assert movie.is_symlink() == is_link
        assert_array_equal(tifffile.imread(movie), numbered(3))
        shutil.rmtree(tmp_path / "out")


@pytest.mark.parametrize(
    ("patterns", "listed"),
    [
        ("*.ims, metadata.json", "metadata.json raw/a.ims registered/a_registered.ims"),
        (
            "registered/*_registered.tif,registered/shifts.csv",
            "registered/a_registered.tif registered/shifts.csv",
        ),
        ("raw/planes/,raw/movie", "raw/movie/a.tif raw/planes/plane01.tif"),
    ],
)
def test_show_chooses_what_is_listed_and_copied(data, mount, tmp_path, patterns, listed):
    write_scanimage(data / "a.tif", numbered(3))
    view = mount(f"show={patterns}")
    for folder in ("a", "a/select/time=1-2"):
        copy = tmp_path / "copies" / folder
        shutil.copytree(view / folder, copy, symlinks=True, dirs_exist_ok=True)
        assert (
            sorted(str(path.relative_to(copy)) for path in copy.rglob("*") if path.is_file())
            == listed.split()
        )
    assert_array_equal(tifffile.imread(view / "a/raw/max.tif"), numbered(3).max(0))
