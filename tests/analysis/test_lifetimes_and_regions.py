import json
import re
import subprocess
import zipfile

import corrosiffpy
import h5py
import numpy as np
import pytest
import roifile
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from support.fiji import in_imagej
from support.mounting import tzcyx
from support.recordings import (
    BIN_NS,
    Movie,
    arrivals,
    header,
    numbered,
    roi_groups,
    write_scanimage,
    write_siff,
)

STILL = ("registration.max_shift=0", "registration.line_phase=off")


def fit(view):
    return json.loads((view / "a/flim/fit.json").read_text())["channels"][0]


def write_decay(data, photons, *model):
    rng = np.random.default_rng(0)
    counts = rng.poisson(photons / 2560, (10, 16, 16))
    write_siff(data / "a.siff", counts, bins=[arrivals(rng, c.sum(), *model) for c in counts])


@pytest.mark.parametrize(
    "model",
    [((0.6, 2.5), (0.4, 0.6), 1.5, 0.1), ((0.3, 4), (0.7, 0.3), 0.2, 0.05)]
    + [((0.8, 3.2), (0.5, 0.5), 11.5, 0.2), ((0.2, 1), (0.5, 0.5), 3, 0.08)],
)
def test_two_lifetimes_come_back(data, mount, model):
    write_decay(data, 1e6, *model)
    found = fit(mount())
    assert (found["status"], found["reduced_deviance"] < 1.2) == ("ok", True)
    for component, tau, fraction in zip(found["components"], *model[:2], strict=True):
        assert (component["tau_ns"], component["fraction"]) == pytest.approx(
            (tau, fraction), rel=0.03
        )
        assert abs(component["tau_ns"] - tau) < 4 * component["tau_ns_error"] < 0.1 * tau
    assert found["irf"]["center_ns"] == pytest.approx(model[2], abs=0.01)


def test_one_exponential_lies_on_the_semicircle(data, mount):
    write_decay(data, 1e6, (2.0,), (1.0,), 2.0, 0.3)
    view = mount("flim.components=1", *STILL)
    g, s = (tzcyx(view / f"a/flim/phasor_{part}.tif").mean() for part in "gs")
    turn = 2 * np.pi / (629 * BIN_NS) * 2.0
    assert (g, s) == pytest.approx((1 / (1 + turn**2), turn / (1 + turn**2)), abs=0.003)


def test_too_few_photons_give_no_lifetime(data, mount):
    write_decay(data, 30)
    view = mount()
    assert (fit(view)["status"], fit(view)["components"]) == ("too_few_photons", [])
    assert np.isnan(tzcyx(view / "a/flim/lifetime.tif")).all()


def test_lifetimes_and_mask_sums_equal_corrosiffpy(data, mount):
    counts = np.random.default_rng(0).poisson(1, (6, 20, 30))
    bins = write_siff(data / "a.siff", counts)
    mask = np.zeros((20, 30), bool)
    mask[3:9, 4:20] = True
    (data / "a").mkdir()
    with h5py.File(data / "a/Blob_1.h5roi", "w") as file:
        file["mask"], file.attrs["name"], file.attrs["slice_idx"] = mask, "eb", h5py.Empty("i")
        file.create_group("subROIs", track_order=True).create_group("w")["mask"] = ~mask
    theirs, frames = corrosiffpy.open_file(str(data / "a.siff")), list(range(6))
    view = mount("flim.irf_offset_ns=0", *STILL)
    lifetime = theirs.flim_map(None, frames)[0] * BIN_NS
    assert_allclose(tzcyx(view / "a/flim/lifetime.tif")[:, 0, 0], lifetime, 1e-6)
    pooled = np.nansum(lifetime * counts, 0) / np.where(counts.any(0), counts.sum(0), np.nan)
    for name in ("a/select/pool=6/flim/lifetime.tif", "a/flim/lifetime_mean.tif"):
        assert_allclose(tzcyx(view / name)[0, 0, 0], pooled, 1e-6)
    traces = view.table("a/rois/traces.csv")
    assert_array_equal(traces.eb, theirs.sum_roi(mask, frames))
    assert_array_equal(traces["eb/w"], theirs.sum_roi(~mask, frames))
    assert_allclose(
        view.table("a/rois/lifetime.csv").eb, theirs.sum_roi_flim(mask, None, frames)[0] * BIN_NS
    )
    inside = np.concatenate(
        [b[np.repeat(mask.ravel(), c.ravel())] for b, c in zip(bins, counts, strict=True)]
    )
    assert_array_equal(view.table("a/rois/histogram.csv").eb, np.bincount(inside, minlength=631))
    assert_array_equal(
        tzcyx(view / "a/flim/decay/plane01.tif")[:, 0, 0, mask].sum(1),
        np.bincount(inside, minlength=631),
    )
    phasor = np.average(view.table("a/rois/phasor.csv").eb_g, weights=traces.eb)
    assert phasor == pytest.approx(np.cos(2 * np.pi * inside / 629).mean())


def test_fiji_rois_labels_and_baselines(data, mount):
    pixels = write_scanimage(data / "a.tif", numbered(80, 20, 30) + 51, header(slices=2)).reshape(
        40, 2, 20, 30
    )
    box = roifile.ImagejRoi(
        roitype=roifile.ROI_TYPE.RECT,
        left=2,
        top=3,
        right=7,
        bottom=5,
        z_position=2,
        name='=box"<script>',
    )
    corner = roifile.ImagejRoi.frompoints(
        [[0, 0], [4, 0], [4, 2], [2, 2], [2, 4], [0, 4]], name="corner"
    )
    roifile.roiwrite(data / "RoiSet.zip", [box, corner], name=["1.roi", "2.roi"])
    labels = np.zeros((2, 20, 30), "u2")
    labels[0, :4], labels[1, 9, 9] = 3, 7
    tifffile.imwrite(data / "a_labels.tif", labels)
    tifffile.imwrite(data / "a_mask.tif", np.ones((5, 5), "u1"))
    view = mount(*STILL)
    traces = view.table("a/rois/traces.csv")
    assert list(traces)[2:] == ["'=box\"<script>", "corner", "a_labels_3", "a_labels_7"]
    assert_allclose(traces.iloc[:, 2], pixels[:, 1, 3:5, 2:7].mean((1, 2)))
    assert_allclose(
        traces.corner,
        (pixels[..., :4, :4].sum((1, 2, 3)) - pixels[..., 2:4, 2:4].sum((1, 2, 3))) / 24,
    )
    assert_allclose(
        view.table("a/select/planes=1,y=3-9/rois/traces.csv").a_labels_3,
        pixels[:, 0, 2:4].mean((1, 2)),
    )
    assert any(
        "a_mask.tif" in warning and "5 x 5" in warning for warning in view.metadata("a")["warnings"]
    )
    trace = pixels[:, 1, 9, 9] * 1.0
    rolling = [np.sort(trace[max(t - 5, 0) : t + 6])[0] for t in range(40)]
    for kind, baseline in {
        "percentile": np.sort(trace)[2],
        "mean": trace.mean(),
        "rolling": rolling,
    }.items():
        found = mount(*STILL, f"dff.baseline={kind}", "dff.window=11").table("a/rois/dff.csv")
        assert_allclose(found.a_labels_7, trace / baseline - 1, atol=1e-8, rtol=1e-8)


@pytest.mark.parametrize("seed", [0, 1])
def test_cells_and_their_traces(data, mount, seed):
    movie = Movie(seed, 300, (192, 192), 2)
    write_scanimage(data / "a.tif", movie.frames)
    view = mount("cells.enabled=true")
    cells, traces = view.table("a/cells/cells.csv"), view.table("a/cells/traces.csv")
    offset = (view.table("a/registered/shifts.csv")[["dy", "dx"]].values + movie.motion).mean(0)
    centers = movie.centers + offset
    distances = np.linalg.norm(cells[["y", "x"]].values[:, None] - centers, axis=2)
    hits = {distances[i].argmin(): i for i in range(len(cells)) if distances[i].min() < 5}
    visible = set(np.flatnonzero(((centers > 0) & (centers < 191)).all(1)))
    assert 2 * len(hits) / (len(cells) + len(visible | set(hits))) >= 0.95
    matches = [
        traces[f"cell{i + 1}"].corr(traces.time_s * 0 + movie.traces[:, j]) for j, i in hits.items()
    ]
    assert np.nanmedian(matches) > 0.9
    assert_array_equal(np.bincount(tzcyx(view / "a/cells/labels.tif").ravel())[1:], cells.area)


@pytest.mark.outside("Chromium")
def test_the_report_in_a_browser(data, mount, tmp_path):
    write_siff(data / "a.siff", Movie(0, 30, (96, 96), 2, motion=0.5).frames.astype(int))
    name = "<script>document.title='run'</script>"
    roifile.ImagejRoi.frompoints([[5, 5], [200, 5], [20, 30]], name=name).tofile(data / "a.roi")
    page = mount("cells.enabled=true") / "a/report.html"
    command = ["chromium", "--headless", "--no-sandbox", "--disable-background-networking"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}/browser"]
    shown = subprocess.run(
        [*command, "--dump-dom", page.as_uri()], capture_output=True, text=True, check=True
    ).stdout
    assert "<title>a</title>" in shown
    assert "&lt;script&gt;" in shown and "<script" not in shown
    assert (shown.count("<img"), shown.count("<svg")) == (5, 7)
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', shown))


def test_the_counters_step_scales_every_time(data, mount):
    write_siff(data / "a.siff", np.full((4, 32, 32), 20))
    usual, doubled = (mount(f"flim.base_bin_ps={step}") for step in (5, 10))
    assert doubled.metadata("a")["arrival_bin_ns"] == 0.04
    assert doubled.table("a/flim/histogram.csv").time_ns[10] == 0.4
    means = [tzcyx(view / "a/flim/lifetime_mean.tif") for view in (usual, doubled)]
    assert means[1].mean() == pytest.approx(2 * means[0].mean(), rel=1e-3)


def test_a_cells_trace_is_the_mean_of_its_disc(data, mount):
    y, x = np.ogrid[-24:24, -24:24]
    picture = (100 + 1000 * np.exp(-(y * y + x * x) / 18)).astype("<i2")
    write_scanimage(data / "a.tif", np.stack([picture] * 3))
    for radius in (1.5, 4.5):
        view = mount("cells.enabled=true", f"cells.neighborhood_size={radius}")
        inside = picture[y * y + x * x <= radius**2]
        assert view.table("a/cells/traces.csv").cell1[1] == pytest.approx(inside.mean())


@pytest.mark.outside("ImageJ")
def test_a_spline_has_imagejs_pixels_and_a_damaged_zip_is_named(data, mount, tmp_path):
    pixels = np.random.default_rng(0).integers(0, 4000, (1, 64, 64), "u2").repeat(2, 0)
    tifffile.imwrite(data / "a.tif", pixels, imagej=True, metadata={"axes": "TYX"})
    (mean,) = in_imagej("spline", data / "a.tif", tmp_path / "soma.roi")
    with zipfile.ZipFile(data / "drawn.zip", "w") as archive:
        archive.write(tmp_path / "soma.roi", "soma.roi")
    assert_allclose(mount(*STILL).table("a/rois/traces.csv").soma, mean)
    damaged = bytearray((data / "drawn.zip").read_bytes())
    damaged[damaged.index(b"Iout") + 65] ^= 1
    (data / "drawn.zip").write_bytes(damaged)
    view = mount(*STILL)
    assert not (view / "a/rois").exists()
    assert "drawn.zip" in view.metadata("a")["warnings"][0]


def test_a_region_keeps_its_pixels_in_a_field_on_its_own(data, mount):
    fields = roi_groups((0, 0, 1, 1, 10, 10), (0, 1, 1, 1, 10, 10))
    settings = header(hRoiManager__mroiEnable=True, objectiveResolution=10)
    pixels = write_scanimage(data / "a.tif", numbered(3, 20, 10), settings, fields)
    mask = np.zeros((20, 10), "u1")
    mask[12:15, 2:4] = 1
    tifffile.imwrite(data / "a_mask.tif", mask)
    traces = mount(*STILL).table("a/select/roi=2/rois/traces.csv")
    assert_allclose(traces.iloc[:, 2], pixels[:, 12:15, 2:4].mean((1, 2)))


def test_centroids_turn_with_the_labels(data, mount):
    write_scanimage(data / "a.tif", Movie(0, 40, (64, 80), 20, motion=0).frames)
    view = mount("cells.enabled=true")
    stored, turned = (view.table(f"a/{part}cells/cells.csv") for part in ("", "select/orient=RAS/"))
    assert len(stored) > 3
    assert_allclose(turned[["y", "x"]], [63, 79] - stored[["y", "x"]], atol=1e-3)
