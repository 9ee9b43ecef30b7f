import corrosiffpy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support.mounting import tzcyx
from support.recordings import roi_groups, siff_text, write_siff


def test_frames_histograms_and_pools_equal_corrosiffpy(data, mount):
    rng = np.random.default_rng(0)
    counts = rng.poisson(2, (24, 33, 47))
    counts[1], counts[3, 5, 5] = 0, 40_000
    bins = [rng.integers(0, 700, frame.sum()) for frame in counts]
    write_siff(data / "a.siff", counts, {"channels": 2, "slices": 2, "flyback": 1}, bins=bins)
    theirs = corrosiffpy.open_file(str(data / "a.siff"))
    pages = np.arange(24).reshape(4, 3, 2)[:, :2]
    frames = theirs.get_frames(frames=pages.ravel().tolist()).reshape(4, 2, 2, 33, 47)
    view = mount()
    assert_array_equal(frames, counts[pages])
    assert_array_equal(tzcyx(view / "a/raw/a.tif"), frames, strict=True)
    assert_array_equal(tzcyx(view / "a/select/pool=3/raw/a.tif")[0], frames[:3].sum(0))
    histogram = theirs.get_histogram(frames=pages[..., 1].ravel().tolist())
    assert_array_equal(view.table("a/flim/histogram.csv").channel2, histogram)
    assert view.metadata("a")["warnings"] == []


def test_several_fields(data, mount):
    counts = np.random.default_rng(0).poisson(2, (4, 20, 10))
    rois = roi_groups((1, 0, 1, 0.8, 10, 8), (0, 0, 1, 0.8, 10, 8))
    write_siff(data / "a.siff", counts, {"hRoiManager__mroiEnable": True}, rois)
    view = mount("registration.max_shift=0")
    whole = np.concatenate([counts[:, 12:], counts[:, :8]], -1)
    assert_array_equal(tzcyx(view / "a/raw/a.tif")[:, 0, 0], whole)
    assert_array_equal(tzcyx(view / "a/flim/decay/plane01.tif").sum(0)[0, 0], whole.sum(0))
    assert view.table("a/select/roi=2/flim/histogram.csv").channel1.sum() == counts[:, 12:].sum()


def test_clocks(data, mount):
    counts = np.zeros((900, 2, 2), int)
    write_siff(data / "a.siff", counts, text=lambda scan: siff_text(scan, drift=1e-3))
    write_siff(data / "old.siff", counts, text=lambda scan: siff_text(scan).replace("most", "x"))
    view = mount()
    frames, seconds = view.table("a/frames.csv"), np.arange(900) / 30
    assert_allclose(frames.laser_epoch_s - 1.7e9, seconds * 1.001, atol=2e-6)
    assert_allclose(frames.system_epoch_s - 1.7e9, np.floor(seconds), atol=2e-6)
    assert_allclose(frames.corrected_epoch_s - 1.7e9, seconds, atol=1e-4)
    assert view.table("old/frames.csv").system_epoch_s.isna().all()


def test_counts_that_disagree_with_the_photons_are_an_error(data, mount):
    write_siff(data / "a.siff", np.ones((1, 4, 4), int), bins=[np.ones(15, int)], compressed=True)
    view = mount()
    with pytest.raises(OSError, match="Input/output"):
        (view / "a/flim/histogram.csv").read_bytes()
    assert "a.siff: the frame at byte" in view.status()["errors"][0]


def test_sample_and_what_siffpy_saved(samples, mount):
    truth = np.load(samples / "siff/mixed.siff.truth.npz")
    counts = truth["counts"].reshape(10, 4, 2, 96, 80)[:, :3]
    view = mount("registration.method=siffpy", "registration.edges=wrap", source=samples / "siff")
    assert_array_equal(tzcyx(view / "mixed/raw/mixed.tif"), counts)
    histogram = truth["histogram"].reshape(10, 4, 2, -1)[:, :3, 0].sum((0, 1))
    assert_array_equal(view.table("mixed/flim/histogram.csv").channel1[:629], histogram)
    assert view.table("mixed/registered/shifts.csv")[["dy", "dx"]].values[15].tolist() == [1, -3]
    moved = tzcyx(view / "mixed/registered/mixed_registered.tif")[5, 0]
    assert_array_equal(moved, np.roll(counts[5, 0], (1, -3), (1, 2)))
    assert '"tau_ns": 0.58915' in (view / "mixed/flim/fit.json").read_text()
    shifts = mount(source=samples / "siff").table("mixed/registered/shifts.csv")
    left = shifts[["dy", "dx"]].values.reshape(10, 3, 2) + truth["displacement"][::8, None]
    assert np.ptp(left, axis=0).max() == 0
