import json
import os

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from support import microscopes as rigs
from support.microscopes import movie
from support.mounting import run, tzcyx
from support.recordings import numbered, write_scanimage


def check(view, name, pixels, times=None, **values):
    assert_array_equal(tzcyx(view / name / f"raw/{os.path.basename(name)}.tif"), pixels)
    metadata = view.metadata(name)
    assert {key: metadata[key] for key in values} == pytest.approx(values)
    if times is not None:
        assert_allclose(view.table(f"{name}/frames.csv").time_s, np.ravel(times), atol=1e-6)
    return metadata


def warns(metadata, text):
    return any(text in warning for warning in metadata["warnings"])


def error_of(view, name):
    return (view / name / "ERROR.txt").read_text()


def clock(count, planes, period=0.25, step=0.01):
    return period * np.arange(count)[:, None] + step * np.arange(planes)


@pytest.mark.parametrize("paged", [False, True])
@pytest.mark.parametrize("planes", [1, 3])
def test_bruker(data, mount, planes, paged):
    pixels, times = movie(5, planes, 2, 40, 48), 0.5 + clock(5, planes)
    rigs.write_bruker(data / "renamed", pixels, times, paged=paged)
    (data / "renamed/References").mkdir()
    rigs.write_plain(data / "renamed/References/snapshot.tif", pixels[0, 0, 0])
    view = mount()
    assert os.listdir(view.view) == ["renamed"]
    dz = 3 if planes > 1 else None
    metadata = check(view, "renamed", pixels, times, dx=0.5, dy=0.75, dz=dz, fs=4)
    assert metadata["channels"] == [2, 3] and metadata["warnings"] == []
    assert tzcyx(view / "renamed/registered/renamed_registered.tif").shape == pixels.shape
    with h5py.File(view / "renamed/raw/renamed.ims") as file:
        stored = file["DataSet/ResolutionLevel 0/TimePoint 4/Channel 1/Data"]
        assert_array_equal(stored[:planes, :40, :48], pixels[4, :, 1])
    assert_array_equal(tzcyx(view / "renamed/select/channels=3/raw/renamed.tif"), pixels[:, :, 1:])


def test_bruker_in_both_directions_in_bursts_and_cut_short(data, mount):
    volumes, times = movie(4, 3, 1, 8, 10), clock(4, 3)
    times[1::2] = times[1::2, ::-1]
    rigs.write_bruker(data / "both", volumes, times, bidirectional=True)
    frames, stamps = movie(9, 1, 1, 8, 10), clock(9, 1) + 10 * (np.arange(9) // 3)[:, None]
    rigs.write_bruker(data / "bursts", frames, stamps, bursts=(3, 6))
    rigs.write_bruker(data / "lost", volumes, clock(4, 3))
    (data / "lost/run_Cycle00002_Ch2_000003.ome.tif").unlink()
    rigs.write_bruker(data / "unripped", frames, stamps, put=lambda *_: None)
    view = mount()
    check(view, "both", volumes, times, dz=3, fs=4)
    assert warns(check(view, "bursts", frames, stamps, fs=4), "gap")
    assert check(view, "lost", volumes[[0, 2, 3]], clock(4, 3)[[0, 2, 3]])["warnings"]
    assert "Ripping" in error_of(view, "unripped")


def test_xml_reaches_nothing_outside_its_folder(data, mount):
    pixels = movie(2, 1, 1, 8, 10)
    for name in ("entity", "escape"):
        rigs.write_bruker(data / name, pixels, clock(2, 1))
    (data / "secret").write_text("password")
    entity = f'<!DOCTYPE PVScan [<!ENTITY e SYSTEM "{data}/secret">]><PVScan'
    text = (data / "entity/run.xml").read_text()
    (data / "entity/run.xml").write_text(text.replace("<PVScan", entity).replace("dye 0", "&e;"))
    last = "run_Cycle00001_Ch2_000002"
    (data / "escape/run.xml").write_text(text.replace(last, f"../entity/{last}"))
    (data / f"escape/{last}.ome.tif").unlink()
    view = mount()
    assert not any("password" in path.read_text() for path in (view / "entity").glob("*.*"))
    assert check(view, "escape", pixels[:1])["warnings"]


def test_thorlabs(data, mount):
    volumes, frames = movie(4, 3, 2, 8, 10), movie(5, 1, 1, 8, 10)
    rigs.write_thorlabs(data / "fast", volumes, flyback=2)
    rigs.write_thorlabs(data / "stream", frames, flyback=1)
    rigs.write_thorlabs(data / "stopped", frames, frames=1000)
    rigs.write_thorlabs(data / "tiffs", volumes, raw=False)
    view = mount()
    fast = check(view, "fast", volumes, clock(4, 3, 5 / 30, 1 / 30), dx=0.8, dy=0.8, dz=4, fs=6)
    assert fast["channels"] == [2, 3]
    assert check(view, "stream", frames, dz=None, fs=30)["warnings"] == []
    assert warns(check(view, "stopped", frames), "1000")
    check(view, "tiffs", volumes, dz=4, fs=None)


def test_scanbox(data, mount):
    volumes, frames = movie(4, 3, 2, 8, 10), movie(5, 1, 1, 8, 10)
    rigs.write_scanbox(data / "volumes.sbx", volumes)
    for name in ("frames", "alone", "broken"):
        rigs.write_scanbox(data / f"{name}.sbx", frames, bidirectional=True, compressed=False)
    (data / "alone.mat").unlink()
    os.truncate(data / "broken.mat", 200)
    view = mount()
    check(view, "volumes", volumes, clock(4, 3, 0.003, 0.001), dx=1.25, dy=1.5, fs=1000 / 3)
    assert check(view, "frames", frames, fs=2000)["channels"] == [2]
    assert "alone.mat" in error_of(view, "alone")
    assert "broken.mat" in error_of(view, "broken")


@pytest.mark.parametrize("header", ["every", "last", "companion"])
def test_ome_sets_follow_their_list_of_pages(data, mount, header):
    pixels = movie(3, 2, 2, 8, 10)
    rigs.write_ome_set(data, pixels, header=header)
    view = mount()
    (name,) = os.listdir(view.view)
    check(view, name, pixels, clock(3, 2), dx=0.4, dy=0.5, fs=4)
    (data / "set_1.ome.tif").rename(data / "zebra.ome.tif")
    view = mount()
    (name,) = os.listdir(view.view)
    check(view, name, pixels)


def test_stage_positions_that_share_a_file(data, mount):
    pixels = movie(2, 4, 1, 1, 8, 10)
    images = [[("a_MMStack.ome.tif", 2 * t + i, t, 0, 0) for t in range(4)] for i in range(2)]
    text = rigs.ome_xml(pixels.shape[1:], *images)
    rigs.write_plain(data / "a_MMStack.ome.tif", pixels.swapaxes(0, 1), text)
    view = mount()
    check(view, "a_MMStack", pixels[0])
    check(view, "a_MMStack_image2", pixels[1])


@pytest.mark.parametrize("dtype", ["<u2", ">i2", "f4", "i8"])
def test_plain_hdf5_however_it_is_stored(data, mount, dtype):
    pixels = movie(7, 3, 1, 20, 30, dtype=dtype)
    ways = [{}, {"chunks": (2, 2, 7, 9)}, {"chunks": (3, 1, 20, 30), "compression": 4}]
    ways += [{"shuffle": True, "fletcher32": True, "compression": "gzip"}]
    for i, way in enumerate(ways):
        with h5py.File(data / f"a{i}.h5", "w", libver="latest" if i == 1 else None) as file:
            file.create_dataset("mov", data=pixels[:, :, 0], **way).attrs["fr"] = 7.5
    view = mount()
    for i in range(len(ways)):
        check(view, f"a{i}", pixels, fs=7.5, dx=None)
        part = tzcyx(view / f"a{i}/select/x=6-21,y=3-9/raw/a{i}.tif")
        assert_array_equal(part, pixels[..., 2:9, 5:21])


def test_hdf5_never_gives_pixels_that_were_not_written(data, mount):
    with h5py.File(data / "holes.h5", "w") as file:
        file.create_dataset("data", (4, 8, 8), "u2", chunks=(1, 8, 8))[:2] = 5
    with h5py.File(data / "filter.h5", "w") as file:
        file.create_dataset("data", data=np.ones((4, 80, 80), "u2"), compression="lzf")
    view = mount()
    for name in ("holes", "filter"):
        with pytest.raises(OSError):
            (view / f"{name}/raw/{name}.tif").read_bytes()
        assert f"{name}.h5" in view.log.read_text()


def test_nwb_and_mesc(data, mount):
    volumes, frames, colors = movie(4, 3, 1, 8, 10), movie(5, 1, 1, 9, 12), movie(3, 1, 2, 8, 10)
    times = np.array([2, 2.1, 2.2, 2.3, 2.4])
    rigs.write_nwb(data / "one.nwb", volumes)
    rigs.write_nwb(data / "two.nwb", frames, times, "Green")
    rigs.write_nwb(data / "two.nwb", frames, times, "Red", conversion=0.5, offset=-3)
    rigs.write_mesc(data / "f.mesc", frames, colors)
    view = mount()
    check(view, "one", volumes, dx=0.5, dy=0.75, dz=4, fs=12.5)
    check(view, "two_Green", frames, times, dz=None, fs=10)
    check(view, "two_Red", frames * 0.5 - 3)
    check(view, "f_MSession_0_MUnit_0", frames, dx=0.6, dy=0.7, fs=25)
    check(view, "f_MSession_0_MUnit_1", colors)


def test_pages_with_no_header_take_their_layout_from_the_settings(data, mount):
    pixels = movie(4, 3, 2, 8, 10)
    rigs.write_plain(data / "a.tif", pixels)
    rigs.write_plain(data / "short.tif", pixels.reshape(-1, 8, 10)[:-1])
    with h5py.File(data / "b.h5", "w") as file:
        file["data"] = pixels.reshape(-1, 8, 10)
    view = mount("layout.planes=3", "layout.channels=2")
    check(view, "a", pixels)
    check(view, "b", pixels)
    assert check(view, "short", pixels[:3])["warnings"]


def test_joining(data, mount):
    pixels = movie(9, 1, 1, 8, 10)
    for folder in ("good", "bad"):
        (data / folder).mkdir()
        (data / folder / "siffmount.json").write_text('{"layout": {"join": true}}')
        for number, part in zip((2, 9, 10), np.split(pixels, [2, 5]), strict=True):
            rigs.write_plain(data / folder / f"trial{number}.tif", part)
    rigs.write_plain(data / "bad/trial11.tif", pixels[..., :9])
    view = mount()
    check(view, "good", pixels)
    lines = (view / "good/frames.csv").read_text().splitlines()
    assert lines[0].endswith(",file,page")
    ends = [line.replace(" ", "").split(",")[-2:] for line in lines[1:]]
    counts = {"trial2.tif": 2, "trial9.tif": 3, "trial10.tif": 4}
    assert ends == [
        [name, str(page + 1)] for name, count in counts.items() for page in range(count)
    ]
    assert "trial2.tif and trial11.tif" in error_of(view, "bad")


def test_a_newcomer_takes_no_name_from_an_older_kind(data, mount):
    pixels = movie(3, 1, 1, 8, 10)
    write_scanimage(data / "a.tif", numbered(2))
    rigs.write_scanbox(data / "a.sbx", pixels)
    with h5py.File(data / "a.h5", "w") as file:
        file["data"] = pixels[:, 0, 0]
    rigs.write_bruker(data / "b", pixels, clock(3, 1))
    view = mount()
    assert sorted(os.listdir(view.view)) == ["a", "a.h5", "a.sbx", "b"]
    check(view, "a", numbered(2)[:, None, None])
    assert view.metadata("a.h5")["format"] == "hdf5"
    # Release 0.1 showed each of Bruker's files as a recording.
    check(view, "b/run_Cycle00001_Ch2_000002", pixels[1:2])


def test_what_is_not_used_is_named(data, mount):
    write_scanimage(data / "a.tif", numbered(2))
    tifffile.imwrite(data / "b.tif", numbered(2))
    (data / "siffmount.json.txt").write_text('{"dx": 2}')
    (data / "c.czi").write_bytes(b"ZISRAWFILE")
    with h5py.File(data / "Episode001.h5", "w") as file:
        file["AI/Piezo"] = np.zeros((100, 1))
    said = json.loads(run("info", data, "--json").stdout)
    assert [each["path"] for each in said["recordings"]] == ["a", "b"]
    unused = {os.path.basename(each["path"]) for each in said["unused"] if each["reason"]}
    assert unused >= {"Episode001.h5", "c.czi"}
    assert "siffmount.json.txt" in run("info", data).stdout
    assert warns(mount().metadata("a"), "siffmount.json.txt")
