"""NWB files, read back by pynwb and checked as DANDI checks them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from support import tissue
from support.mounting import run, tzcyx
from support.recordings import EPOCH_NS, header, numbered, write_scanimage, write_siff, write_sparse

SUBJECT = {"subject_id": "m1", "species": "Mus musculus", "sex": "F", "age": "P90D"}
ENABLED = "nwb.enabled=true"


def write_lab_folder(data):
    """Two planes and channels, with a mask in one plane and one through both."""
    rng, motion = np.random.default_rng(0), tissue.breathing(np.random.default_rng(1), 150, 1)
    light = np.stack([tissue.Cortex(z, (64, 80), room=16).scan(motion) for z in (1, 2)], 1)
    pages = tissue.detected(rng, np.stack([5 * light, light], 2)).reshape(-1, 64, 80)
    write_scanimage(data / "a.tif", pages, header(2, 2), channels=2)
    labels = np.zeros((2, 64, 80), "u1")
    labels[1, 10:14, 30:36], labels[:, 40:44, 20:23] = 1, 2
    tifffile.imwrite(data / "a_labels.tif", labels)
    settings = {
        "utc_offset_hours": 2,
        "cells": {"enabled": True},
        "nwb": {"enabled": True, "subject": SUBJECT},
    }
    (data / "siffmount.json").write_text(json.dumps(settings))


@pytest.fixture(params=["mounted", "exported"])
def deposit(request, data, tmp_path, mount):
    def deposit():
        view = mount()
        if request.param == "mounted":
            return view, view / "a/a.nwb"
        run("export", data, "a/a.nwb", tmp_path)
        return view, tmp_path / "a.nwb"

    return deposit


def assert_dandi_takes(path):
    tools = Path(sys.executable).parent
    done = subprocess.run([tools / "pynwb-validate", path], capture_output=True, text=True)
    assert done.returncode == 0 and "no errors" in done.stdout, done.stdout + done.stderr
    command = [tools / "nwbinspector", path, "--config=dandi", "--threshold=CRITICAL"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "No issues found" in report, report


@pytest.mark.outside("pynwb and nwbinspector")
def test_pynwb_reads_every_value_back(data, deposit):
    import pynwb

    write_lab_folder(data)
    view, path = deposit()
    assert view.metadata("a")["warnings"] == []
    raw, shifts = tzcyx(view / "a/raw/a.tif"), view.table("a/registered/shifts.csv")
    with pynwb.NWBHDF5IO(path, "r") as io:
        file = io.read()
        assert {key: getattr(file.subject, key) for key in SUBJECT} == SUBJECT
        assert file.session_start_time.utcoffset().total_seconds() == 7200
        assert file.session_start_time.timestamp() == pytest.approx(
            view.table("a/frames.csv").epoch_s[0], abs=1e-3
        )
        ophys = file.processing["ophys"]
        for z in range(2):
            for c in range(2):
                series = file.acquisition[f"plane0{z + 1}_channel{c + 1}"]
                assert_array_equal(series.data[:], raw[:, z, c].swapaxes(1, 2), strict=True)
                assert_allclose(
                    series.get_timestamps(), view.table("a/frames.csv").time_s[z::2], atol=1e-5
                )
            own = shifts[shifts.plane == z + 1]
            assert_allclose(ophys[f"shifts_plane0{z + 1}"].data[:], own[["dx", "dy"]])
            assert_array_equal(ophys[f"flags_plane0{z + 1}"].data[:], own.flag)
        sizes = [view.metadata("a")[key] * 1e-6 for key in ("dx", "dy", "dz")]
        assert_allclose(series.imaging_plane.grid_spacing[:], sizes)

        masks = ophys["ImageSegmentation"]
        assert {tuple(p) for p in masks["rois_plane02"]["pixel_mask"][0]} == {
            (x, y, 1) for x in range(30, 36) for y in range(10, 14)
        }
        assert {tuple(p)[:3] for p in masks["rois_volume"]["voxel_mask"][0]} == set(
            np.ndindex(23, 44, 2)
        ) - {p for p in np.ndindex(23, 44, 2) if p[0] < 20 or p[1] < 40}
        footprints = view.table("a/cells/footprints.csv")
        assert (
            len(masks["cells_plane01"]) + len(masks["cells_plane02"]) == footprints.cell.max() > 4
        )
        found = masks["cells_plane02"]["pixel_mask"][0]
        assert_allclose(
            [tuple(p) for p in found],
            footprints[footprints.cell == masks["cells_plane02"].id[0]][["x", "y", "weight"]],
            atol=1e-6,
        )
        for name in masks.plane_segmentations:
            for group, suffix, table in (
                ("Fluorescence", "", "traces"),
                ("Fluorescence", "_neuropil", "neuropil"),
                ("DfOverF", "", "dff"),
            ):
                series = ophys[group][f"{name}_channel2{suffix}"]
                columns = [f"{label}_channel2" for label in series.rois.table["label"][:]]
                assert_allclose(
                    series.data[:],
                    view.table(f"a/{name.split('_')[0]}/{table}.csv")[columns],
                    rtol=1e-8,
                )
    assert_dandi_takes(path)


@pytest.mark.outside("pynwb and nwbinspector")
def test_behaviour_and_photons(data, deposit):
    import pynwb

    write_siff(data / "a.siff", np.random.default_rng(0).poisson(3, (60, 32, 40)))
    columns = "integrated_heading_lab,animal_movement_speed,"
    columns += "integrated_position_lab_0,integrated_position_lab_1"
    rows = "".join(f"{EPOCH_NS + i * 10**7},{i / 100},{i % 7},{i},{-i}\n" for i in range(250))
    (data / "log.csv").write_text(f"timestamp,{columns}\n{rows}")
    (data / "siffmount.json").write_text(json.dumps({"nwb": {"enabled": True, "subject": SUBJECT}}))
    view, path = deposit()
    table = view.table("a/behavior.csv")
    with pynwb.NWBHDF5IO(path, "r") as io:
        file = io.read()
        behavior = file.processing["behavior"]
        assert file.session_start_time.timestamp() == pytest.approx(EPOCH_NS / 1e9, abs=1e-3)
        assert_allclose(behavior["CompassDirection"]["heading"].data[:], table.heading)
        assert_allclose(behavior["Position"]["path"].data[:], table[["x", "y"]])
        assert_allclose(behavior["speed"].data[:], table.speed)
        assert "ImageSegmentation" not in file.processing["ophys"].data_interfaces
    assert_dandi_takes(path)


def test_nothing_is_invented(data, mount):
    write_scanimage(data / "a.tif", numbered(3))
    assert not (mount() / "a/a.nwb").exists()
    view = mount(ENABLED, "nwb.subject.sex=female")
    warnings = " ".join(view.metadata("a")["warnings"])
    assert (
        all(f"nwb.subject.{key} is" in warnings for key in SUBJECT)
        and "utc_offset_hours" in warnings
    )
    with h5py.File(view / "a/a.nwb") as file:
        assert list(file["general/subject"]) == ["sex"]
        assert b"+" not in file["session_start_time"][()]


@pytest.mark.parametrize("shape", [(1, 5, 7), (70, 33, 65), (3, 1500, 1501)])
@pytest.mark.parametrize("dtype", ["u1", "<i2", "<f4"])
def test_any_shape_and_type_is_the_same_in_an_export(data, mount, tmp_path, shape, dtype):
    pixels = np.random.default_rng(0).integers(0, 9, shape).astype(dtype)
    tifffile.imwrite(data / "a.tif", pixels, photometric="minisblack")
    run("export", data, "a/a.nwb", tmp_path, "--set", ENABLED)
    for path in (mount(ENABLED) / "a/a.nwb", tmp_path / "a.nwb"):
        with h5py.File(path) as file:
            assert_array_equal(file["acquisition/plane01/data"], pixels.swapaxes(1, 2), strict=True)
            compression = file["acquisition/plane01/data"].compression
    assert compression == "gzip"


def test_uneven_times_become_stamps(data, mount):
    write_scanimage(data / "a.tif", numbered(20))
    with h5py.File(mount(ENABLED) / "a/select/time=1-3+11-12/a.nwb") as file:
        assert_allclose(
            file["acquisition/plane01/timestamps"], np.array([0, 1, 2, 10, 11]) / 30, atol=1e-5
        )


def test_a_long_one_is_sized_at_once(data, mount):
    last = write_sparse(data / "a.tif", 20_000, (256, 512), header(slices=2))
    view = mount(ENABLED)
    assert (view / "a/a.nwb").stat().st_size > 20_000 * last.nbytes
    with h5py.File(view / "a/a.nwb") as file:
        assert_array_equal(file["acquisition/plane02/data"][-1], last.T)
    assert (view.status()["frames_registered"], view.status()["source_bytes_read"] < 2e7) == (
        0,
        True,
    )


def test_a_copy_reads_the_source_about_once(data, mount, tmp_path):
    frames = tissue.with_fault("none", 1).frames
    write_scanimage(
        data / "a.tif", [frames[t % len(frames)] for t in range(2400)], header(2, 2), channels=2
    )
    tifffile.imwrite(
        data / "a_labels.tif",
        np.pad(np.ones((9, 9), "u1"), [(40, n - 49) for n in frames[0].shape]),
    )
    flags = ENABLED, "--memory=64M"
    with mount(*flags) as view:
        view.table("a/select/time=1/registered/shifts.csv")  # the references
    view = mount(*flags)
    shutil.copyfile(view / "a/a.nwb", tmp_path / "copy.nwb")
    assert view.status()["source_bytes_read"] < 1.2 * (data / "a.tif").stat().st_size
    assert (tmp_path / "copy.nwb").read_bytes() == (
        mount(ENABLED, "--cache-size=0") / "a/a.nwb"
    ).read_bytes()
