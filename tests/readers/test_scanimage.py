import gzip
import json
import struct

import jsonschema
import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_array_equal

from support.mounting import ROOT, run, tzcyx
from support.recordings import (
    Writer,
    header,
    numbered,
    roi_groups,
    scan_text,
    write_scanimage,
    write_sparse,
)

MROI = {"hRoiManager__mroiEnable": True, "objectiveResolution": 10}


def close_to(value):
    return None if value is None else pytest.approx(value, rel=1e-5)


def shape(view, name="a"):
    metadata = view.metadata(name)
    return metadata["num_timepoints"], metadata["num_zplanes"], metadata["channels"]


@pytest.mark.parametrize(
    ("settings", "channels", "pages", "expected"),
    [
        (header(hChannels__channelSave=2), 1, 3, (3, 1, [2])),
        (header(hChannels__channelsActive=[1, 2]), 1, 6, (6, 1, [1])),
        (
            header(hStackManager__framesPerSlice="Inf", hStackManager__numSlices=41),
            1,
            5,
            (5, 1, [1]),
        ),
        (header(hStackManager__framesPerSlice="6.00111e+06"), 1, 5, (5, 1, [1])),
        (header(slices=4, hStackManager__numSlices=1), 1, 8, (2, 4, [1])),
        ("SI.zzz = 1\nSI.VERSION_MAJOR = 2031\n" + header(), 1, 2, (2, 1, [1])),
        (header(4), 4, 8, (2, 1, [1, 2, 3, 4])),
        (header(2), 1, 4, (4, 1, [1])),  # the pages win
        (header(slices=5, fast=False), 1, 3, (1, 3, [1])),  # an aborted slow stack
        ('{"SI": {"hChannels": {"channelSave": [[1], [3]]}, "x": "_Inf_"}}', 2, 4, (2, 1, [1, 3])),
    ],
)
def test_layouts(data, mount, settings, channels, pages, expected):
    pixels = write_scanimage(data / "a.tif", numbered(pages), settings, channels=channels)
    view = mount()
    assert shape(view) == expected
    assert_array_equal(tzcyx(view / "a/raw/a.tif").reshape(pixels.shape), pixels)


@pytest.mark.parametrize(
    "description",
    [
        "state.acq.savingChannel1=1\rstate.acq.savingChannel3=1\rstate.acq.numberOfZSlices=2\r"
        "state.acq.numberOfFrames=1\rstate.acq.zStepSize=-4\r",
        *(
            f"{p}.channelsSave = [1;3]\n{p}.stackNumSlices = 2\n{p}.fastZEnable = 1\n"
            f"{p}.stackZStepSize = 4\n"
            for p in ("scanimage.SI4", "scanimage.SI5")
        ),
        "x = 1\nscanimage.SI.hChannels.channelSave = [1 3]\nscanimage.SI.hFastZ.enable = true\n"
        "scanimage.SI.hStackManager.zs = [0 4]\n",
    ],
)
def test_old_generations(data, mount, description):
    with tifffile.TiffWriter(data / "a.tif") as tiff:
        for page in numbered(8):
            tiff.write(page, description=description, metadata=None, rowsperstrip=3)
    view = mount()
    assert shape(view) == (2, 2, [1, 3])
    assert (view.metadata("a")["dz"], view.metadata("a")["dx"]) == (4, None)
    assert_array_equal(tzcyx(view / "a/raw/a.tif").reshape(8, 8, 10), numbered(8))


def test_matlab_literals(data):
    values = {
        "[1 2;3 4]": [[1, 2], [3, 4]], "[1;2]": [1, 2], "[true, false]": [True, False],
        "$'it''s'": "it's", "'C:\\a b'": "C:\\a b", "zeros(0,2)": [], "": [], "-Inf": "-Inf",
        "{'a' [1 2] {[]}}": ["a", [1, 2], [[]]], "@p.f": "@p.f", "8e+07": 8e7, "'\xb5m'": "µm",
        "<nonscalar struct/object>": "<nonscalar struct/object>", "[1 2": "[1 2",
    }  # fmt: skip
    keys = {f"k{i}": text for i, text in enumerate(values)}
    write_scanimage(data / "a.tif", numbered(1), header(**keys))
    found = json.loads(run("info", data / "a.tif", "--json").stdout)["si"]
    assert [found[key] for key in keys] == list(values.values())


def test_random_layouts_have_every_pixel_in_its_place(data, mount):
    rng, truths = np.random.default_rng(1), {}
    for case in range(60):
        c, z, r, k, volumes, n, gap = rng.integers([1, 2, 1, 0, 1, 1, 0], [4, 5, 4, 3, 5, 4, 4])
        fast = bool(k) or rng.random() < 0.5
        scans = z * r + k
        pages = numbered(volumes * scans * c, 6 * n + gap * (n - 1), 10)
        order, each = rng.permutation(n), int(rng.integers(1, volumes * scans + 1))
        rois = roi_groups(*[(int(i), 0, 1, 0.6, 10, 6) for i in order])
        settings = header(c, z, r, k, fast, hScan2D__logFramesPerFile=each, **MROI)
        for part, first in enumerate(range(0, volumes * scans, each)):
            path = data / f"r{case}_00001_{part + 1:05}.tif"
            write_scanimage(path, pages[first * c : (first + each) * c], settings, rois, c, first)
        frames = pages.reshape(volumes, scans, c, -1, 10)[:, : z * r].reshape(
            volumes, z, r, c, -1, 10
        )
        frames = frames.swapaxes(1, 2).reshape(volumes * r, z, c, -1, 10)
        fields = [frames[..., i * (6 + gap) :, :][..., :6, :] for i in range(n)]
        truths[f"r{case}_00001"] = (
            fields,
            np.concatenate([fields[i] for i in np.argsort(order)], -1),
        )
    view = mount()
    assert {path.name for path in view.view.iterdir()} == set(truths)
    for name, (fields, whole) in truths.items():
        assert_array_equal(tzcyx(view / f"{name}/raw/{name}.tif"), whole)
        assert_array_equal(tzcyx(view / f"{name}/raw/planes/plane02.tif"), whole[:, 1:2])
        assert_array_equal(
            tzcyx(view / f"{name}/select/roi={len(fields)}/raw/{name}.tif"), fields[-1]
        )
        assert view.metadata(name)["dx"] == pytest.approx(1)


def test_a_missing_part_or_frame_shifts_no_plane(data, mount):
    pages, settings = numbered(16), header(slices=3, hScan2D__logFramesPerFile=4)
    for part in (0, 2, 3):
        own = pages[4 * part : 4 * part + 4]
        write_scanimage(data / f"a_00001_{part + 1:05}.tif", own, settings, first=4 * part)
    kept = [0, 1, 2, 3, 5, 6, 7, 8]
    write_scanimage(
        data / "b.tif", pages[kept], header(slices=3), text=lambda i: scan_text(kept[i])
    )
    view = mount()
    assert_array_equal(tzcyx(view / "a_00001/raw/planes/plane01.tif")[:, 0, 0], pages[[0, 9, 12]])
    assert "part 2 is missing" in view.metadata("a_00001")["warnings"]
    assert_array_equal(tzcyx(view / "b/raw/planes/plane01.tif")[:, 0, 0], pages[[0, 6]])


def test_repeats_averaging_and_rates(data, mount):
    pages = numbered(8)
    write_scanimage(data / "a.tif", pages, header(1, 2, 2, hRoiManager__scanFrameRate=29.1248))
    averaged = header(1, 2, 4, fast=False, hScan2D__logAverageFactor=2)
    write_scanimage(data / "b.tif", pages[:4], averaged, text=lambda i: scan_text(2 * i + 1))
    view = mount()
    assert view.metadata("a")["volume_rate"] == pytest.approx(7.28119, abs=2e-5)
    assert view.metadata("a")["fs"] is None
    assert (shape(view, "b"), view.metadata("b")["fs"]) == ((2, 2, [1]), 15)
    view = mount("repeats=mean")
    assert_array_equal(tzcyx(view / "a/raw/a.tif")[:, :, 0], pages.reshape(2, 2, 2, 8, 10).mean(2))
    assert view.metadata("a")["fs"] == pytest.approx(7.2812)


def test_fields_with_other_pixel_sizes_keep_their_own_scale(data, mount):
    rois = roi_groups((0, 0, 1, 0.8, 10, 8), (3, 0, 3, 4, 6, 8))
    pages = write_scanimage(data / "a.tif", numbered(2, 20), header(**MROI), rois)
    view = mount()
    assert view.metadata("a")["dx"] is None
    assert sorted(path.name for path in (view / "a/select").iterdir()) == ["roi=1", "roi=2"]
    assert view.metadata("a/select/roi=2")["dx"] == 5
    assert_array_equal(tzcyx(view / "a/select/roi=2/raw/a.tif")[:, 0, 0], pages[:, 12:, :6])


def test_light_beads_and_pollen(data, mount):
    beads = "".join(f"SI.hScan2D.virtualChannelSettings__{i}.source = 'AI0'\n" for i in (1, 2, 3))
    pages = write_scanimage(data / "a.tif", numbered(6), header(3) + beads, channels=3)
    write_scanimage(data / "b.tif", pages, header(3, 2, fast=False) + beads, channels=3)
    view = mount()
    assert (view.metadata("a")["stack_type"], shape(view)) == ("lbm", (2, 3, [1]))
    assert (view.metadata("b")["stack_type"], shape(view, "b")) == ("pollen", (1, 2, [1, 2, 3]))
    assert_array_equal(tzcyx(view / "a/raw/planes/plane03.tif")[:, 0, 0], pages[2::3])


@pytest.mark.parametrize("cut", [20, 500])
def test_a_cut_file_shows_its_whole_pages(data, mount, cut):
    pages = write_scanimage(data / "a.tif", numbered(5))
    (data / "a.tif").write_bytes((data / "a.tif").read_bytes()[:-cut])
    view = mount()
    assert_array_equal(tzcyx(view / "a/raw/a.tif")[:, 0, 0], pages[:4])
    assert "cut short" in view.metadata("a")["warnings"][0]


def test_pages_that_only_seem_evenly_spaced(data, mount):
    pages, writer = numbered(300), Writer(data / "a.tif", header())
    for i, page in enumerate(pages):
        writer.add_pixels(page, scan_text(i).rstrip().ljust({110: 216, 113: 184}.get(i, 200)))
    writer.close()
    assert_array_equal(tzcyx(mount() / "a/raw/a.tif")[:, 0, 0], pages)


def test_classic_pages_past_two_gigabytes(data, mount):
    with open(data / "a.tif", "wb") as file:
        places = [8, 2**31 + 64, 2**32 - 4096, 0]
        file.write(struct.pack("<2sHI", b"II", 42, 8))
        for at, after, page in zip(places, places[1:], numbered(3, dtype="<u2"), strict=False):
            tags = [(256, 10), (257, 8), (258, 16), (273, at + 66), (279, 160)]
            file.seek(at)
            file.write(b"\5\0" + b"".join(struct.pack("<HHII", t, 4, 1, v) for t, v in tags))
            file.write(struct.pack("<I", after) + page.tobytes())
    assert_array_equal(tzcyx(mount() / "a/raw/a.tif")[:, 0, 0], numbered(3, dtype="<u2"))


def test_times_events_and_schema(data, mount):
    extra = {4: "auxTrigger2 = [0.14, 0.15 ]\nI2CData = {{0.16, [1 2]} {0.17, '=cmd,\"x\"'}}\n"}

    def text(scan):
        return scan_text(scan).rstrip() + "\n" + extra.get(scan, "I2CData = {}\n")

    write_scanimage(data / "a.tif", numbered(12), header(2, 2, 1, 1), channels=2, text=text)
    view = mount("events.enabled=true", "utc_offset_hours=1")
    frames = view.table("a/frames.csv")
    assert frames.time_s.tolist() == pytest.approx(np.array([0, 1, 3, 4]) / 30)
    assert frames.epoch_s[0] == pd.Timestamp("2024-03-01 11:00:05.25Z").timestamp()
    assert pd.read_csv(view / "a/events/events.csv").values.tolist() == [
        [0.14, 2, 2, "aux_trigger", "2"], [0.15, 2, 2, "aux_trigger", "2"],
        [0.16, 2, 2, "i2c", "1 2"], [0.17, 2, 2, "i2c", "'=cmd,\"x\""],
    ]  # fmt: skip
    assert set(pd.read_csv(view / "a/select/pool=2/events/events.csv").timepoint) == {1}
    schema = json.loads((ROOT / "docs/metadata.schema.json").read_text())
    jsonschema.validate(view.metadata("a"), schema)
    assert set(view.metadata("a")) == set(schema["required"])


def test_a_long_recording_is_indexed_from_a_sample(data, mount):
    last = write_sparse(data / "a.tif", 70_000, (8, 10))
    view = mount()
    assert shape(view) == (70_000, 1, [1])
    assert view.status()["source_bytes_read"] < 100_000
    assert_array_equal(tifffile.imread(view / "a/select/time=70000/raw/a.tif"), last)


def test_real_files(samples, mount):
    view = mount(source=samples / "scanimage")
    for name, truth in json.loads((samples / "expected.json").read_text())["files"].items():
        stem = name.removesuffix(".tif")
        found = tzcyx(view / f"{stem}/raw/{name}")[:, 0, 0]
        assert_array_equal(found, tifffile.imread(samples / "scanimage" / name), strict=True)
        metadata = view.metadata(stem)
        assert shape(view, stem) == (truth["timepoints"], truth["planes"], truth["channels_saved"])
        assert metadata["fs"] == pytest.approx(truth["frame_rate_hz"])
        for key in ("dx", "dy", "dz"):
            assert metadata[key] == close_to(truth[f"{key}_um"])


@pytest.mark.parametrize(
    ("name", "suffix", "rois", "channels", "size"),
    [
        ("si2023_lbm", ".rebuilt", "si2023_lbm_roigroups.rebuilt.json", 14, (1116, 224)),
        ("si2020_mesoscope", ".rebuilt", "si2020_mesoscope_roigroups.json", 2, (512, 512)),
        ("si2022_bergamo", "", "si2022_bergamo_roigroups.json.gz", 1, (512, 512)),
        ("si2022_loop", "", None, 1, (256, 512)),
    ],
)
def test_real_headers(samples, data, mount, name, suffix, rois, channels, size):
    truth = json.loads((samples / "expected.json").read_text())["headers_only"][name]
    settings = (samples / f"headers/{name}_static{suffix}.txt").read_text("latin-1")
    stored = (samples / "headers" / rois).read_bytes() if rois else b""
    groups = (gzip.decompress(stored) if stored[:2] == b"\x1f\x8b" else stored).decode("latin-1")
    pages = write_scanimage(
        data / "a.tif", numbered(4 * channels, *size), settings, groups, channels
    )
    view = mount()
    metadata = view.metadata("a")
    keys = {"planes": "num_zplanes", "frame_rate_hz": "scan_frame_rate", "zs": "zs", "dx_um": "dx"}
    keys |= {"dz_um": "dz", "volume_rate_hz": "fs", "num_mrois": "num_mrois", "roi_px": "roi"}
    for theirs in keys.keys() & truth.keys():
        assert metadata[keys[theirs]] == close_to(truth[theirs]), theirs
    if "zs_channel2" in truth:
        assert metadata["zs_by_channel"]["2"] == truth["zs_channel2"]
    if "strip_rows_half_open" in truth:
        strips = [pages[:14, a:b, :220] for a, b in truth["strip_rows_half_open"]]
        assert_array_equal(tzcyx(view / "a/raw/a.tif")[0, :, 0], np.concatenate(strips, -1))


def test_a_slow_stack_counts_its_frames_anew_in_each_slice(data, mount):
    def text(scan):
        own = f"frameNumberAcquisition = {scan % 3 + 1}"
        return scan_text(scan).replace(f"frameNumberAcquisition = {scan + 1}", own)

    settings = header(2, 4, 3, fast=False)
    pixels = write_scanimage(data / "a.tif", numbered(24), settings, channels=2, text=text)
    assert_array_equal(
        tzcyx(mount() / "a/raw/a.tif"), pixels.reshape(4, 3, 2, 8, 10).swapaxes(0, 1)
    )


def test_an_averaged_stack_of_version_3_6(data, mount):
    keys = {"savingChannel1": 1, "numberOfZSlices": 6, "numberOfFrames": 3, "averaging": 1}
    description = "".join(f"state.acq.{key}={value}\r" for key, value in keys.items())
    with tifffile.TiffWriter(data / "a.tif") as tiff:
        for page in numbered(6):
            tiff.write(page, description=description, metadata=None)
    assert_array_equal(tzcyx(mount() / "a/raw/a.tif")[0, :, 0], numbered(6))


def test_depths_and_scales_turn_with_the_pixels(data, mount):
    write_scanimage(data / "a.tif", numbered(3), header(slices=3, hStackManager__zs=[0, 5, 20]))
    view = mount()
    assert view.metadata("a/select/orient=LPS")["zs"] == [20, 5, 0]
    assert view.metadata("a")["for"]["napari_scale"][-2:] == [50 / 8, 100 / 10]
