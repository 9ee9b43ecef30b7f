"""Lifetimes against photons that were drawn one by one."""

import json

import numpy as np
import pytest
import tifffile

from support.mounting import tzcyx
from support.recordings import BIN_NS, TAU_BINS, Writer, header, siff_text, write_siff

STILL = ("registration.max_shift=0", "registration.line_phase=off")


def response(rng, count, center, tail=0.0):
    return rng.normal(center, 0.08, count) + (rng.random(count) < tail) * rng.exponential(
        0.25, count
    )


def as_bins(times):
    return np.rint(times / BIN_NS).astype(int) % TAU_BINS


def record(data, lifetimes, center=1.5, background=0.0, tail=0.0, photons=2e6):
    """`lifetimes(rng, columns)` gives each photon's own."""
    rng = np.random.default_rng(0)
    counts, bins = rng.poisson(photons / 2560, (10, 16, 16)), []
    for frame in counts:
        columns = np.repeat(np.arange(256) % 16, frame.ravel())
        times = response(rng, len(columns), center, tail) + rng.exponential(lifetimes(rng, columns))
        is_stray = rng.random(len(times)) < background
        bins.append(np.where(is_stray, rng.integers(TAU_BINS, size=len(times)), as_bins(times)))
    write_siff(data / "a.siff", counts, bins=bins)


def mixed(rng, columns):
    return rng.choice([0.6, 2.5], len(columns), p=[0.4, 0.6])


def fit_of(view):
    return json.loads((view / "a/flim/fit.json").read_text())["channels"][0]


@pytest.mark.parametrize(
    ("center", "background"), [(1.5, 0), (4, 0.1), (9, 0), (12.4, 0.1), (0.02, 0)]
)
def test_each_place_gets_its_own_lifetime_wherever_the_pulse_lies(data, mount, center, background):
    record(
        data, lambda _, columns: np.where(columns < 8, 1.0, 3.0), center, background, photons=4e6
    )
    tifffile.imwrite(data / "a_labels.tif", np.repeat([[1, 2]], 8, 1).repeat(16, 0).astype("u1"))
    view = mount(*STILL)
    for name in ("lifetime.tif", "lifetime_mean.tif"):
        picture = tzcyx(view / "a/flim" / name)
        assert (picture[..., :8].mean(), picture[..., 8:].mean()) == pytest.approx((1, 3), rel=0.02)
    assert view.table("a/rois/lifetime.csv").iloc[:, 2:].mean().tolist() == pytest.approx(
        [1, 3], rel=0.02
    )


def test_siffpys_lifetime_is_the_plain_mean_less_the_pulse(data, mount):
    record(data, lambda _, columns: np.full(len(columns), 2.0), center=9, photons=3e5)
    view = mount(*STILL, "flim.empirical=siffpy", "flim.components=1")
    histogram = view.table("a/flim/histogram.csv")
    plain = (
        np.average(histogram.time_ns, weights=histogram.channel1)
        - fit_of(view)["lifetime_offset_ns"]
    )
    assert tzcyx(view / "a/flim/lifetime_mean.tif").mean() == pytest.approx(plain, abs=0.01)
    assert plain < 0


def test_a_detectors_tail_is_fitted(data, mount):
    record(data, mixed, tail=0.3, photons=4e6)
    view = mount(*STILL)
    found = fit_of(view)
    assert (found["status"], found["components"][0]["tau_ns"]) == (
        "ok",
        pytest.approx(0.6, rel=0.1),
    )
    assert found["irf"]["tail_fraction"] == pytest.approx(0.3, abs=0.15)
    assert tzcyx(view / "a/flim/lifetime_mean.tif").mean() == pytest.approx(1.74, rel=0.02)


@pytest.mark.parametrize("form", ["bins", "times", "times last", "a column", "a spreadsheet's"])
def test_a_measured_response_is_used(data, mount, form):
    record(data, mixed, center=3, tail=0.3, photons=4e6)
    rng = np.random.default_rng(1)
    counts = np.bincount(
        as_bins(response(rng, 4_000_000, 2.953, 0.3)), minlength=TAU_BINS
    ) + rng.poisson(20, TAU_BINS)
    rows = {
        "bins": ["bin,photons", *(f"{i},{n}" for i, n in enumerate(counts))],
        "times": ["time_ns,counts", *(f"{i * BIN_NS:.3f},{n}" for i, n in enumerate(counts))],
        "times last": ["n,time_ns", *(f"{n},{i * BIN_NS:.3f}" for i, n in enumerate(counts))],
        "a column": map(str, counts),
        "a spreadsheet's": [
            "Zeit;Anzahl",
            *(f"{i * BIN_NS:.3f};{n}".replace(".", ",") for i, n in enumerate(counts)),
        ],
    }[form]
    (data / "response.csv").write_text("\r\n".join(rows), "utf-16" if "spread" in form else "utf-8")
    view = mount(*STILL, "flim.irf=response.csv")
    found = fit_of(view)
    assert (found["status"], found["irf"]["measured"], view.metadata("a")["warnings"]) == (
        "ok",
        True,
        [],
    )
    assert [each["tau_ns"] for each in found["components"]] == pytest.approx([0.6, 2.5], rel=0.02)
    assert tzcyx(view / "a/flim/lifetime_mean.tif").mean() == pytest.approx(1.74, rel=0.02)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (None, "no such file"),
        ("5\n" * 629, "no pulse"),
        ("1,2\n2,x\n", "not like"),
        ("0,5;1.200\n", "thousands"),
    ],
)
def test_a_response_that_cannot_be_used_is_named(data, mount, text, reason):
    record(data, mixed, photons=1e4)
    if text:
        (data / "irf.csv").write_text(text)
    (warning,) = mount("flim.irf=irf.csv").metadata("a")["warnings"]
    assert "irf.csv" in warning and reason in warning


def test_a_model_that_does_not_fit_says_so(data, mount):
    record(data, mixed)
    assert fit_of(mount("flim.components=1"))["status"] == "poor_fit"


def test_a_real_decay_is_not_called_ok(samples, data, mount):
    counts = np.loadtxt(samples / "real_decay.csv", delimiter=",", skiprows=1, dtype=int)[:, 1] // 3
    writer = Writer(
        data / "a.siff", header(hScan2D__hAcq__Tau_bins=62, hScan2D__hAcq__binResolution=0)
    )
    bins = np.repeat(np.arange(len(counts)), counts)
    writer.add_photons(
        np.bincount(np.arange(len(bins)) % 256).reshape(16, 16), bins, siff_text(0), True
    )
    writer.close(terminate=False)
    found = fit_of(mount("flim.base_bin_ps=200"))
    assert found["status"] == "poor_fit"
