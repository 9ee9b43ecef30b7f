"""Cells, their traces and dF/F, against simulated tissue whose truth is known."""

import json
import zipfile

import numpy as np
import pytest
import roifile
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from support import tissue
from support.fiji import in_imagej
from support.mounting import run, tzcyx
from support.recordings import header, write_scanimage, write_siff
from support.scoring import score_cells

STILL = ("registration.max_shift=0", "registration.line_phase=off")
CELLS = "cells.enabled=true"


def record(data, cortex, count=600, photons=3, offset=0, lighting=1, settings=None):
    rng = np.random.default_rng(1)
    motion = tissue.breathing(rng, count, 1)
    motion -= np.median(motion, 0)
    frames = tissue.detected(rng, photons * lighting * cortex.scan(motion), offset)
    return write_scanimage(data / "a.tif", frames, settings)


def scored(view, cortex):
    return score_cells(
        view.table("a/cells/cells.csv"),
        view.table("a/cells/dff.csv"),
        cortex.masks(),
        cortex.traces,
    )


@pytest.mark.parametrize(
    ("shape", "rest"),
    [
        ({}, 1),
        ({}, 0.2),
        ({"density": 0.35}, 1),
        ({"diameter": 6.5, "density": 0.1}, 1),
        ({"diameter": 24, "density": 0.25}, 1),
        ({"diameter": 14, "stretch": 2}, 1),
        ({"nucleus": 0}, 1),
    ],
    ids=["rings", "dark at rest", "crowded", "small", "large", "long", "filled"],
)
def test_active_cells_are_found_with_their_traces(data, mount, shape, rest):
    cortex = tissue.Cortex(1, (144, 144), room=16, **shape)
    cortex.rest *= rest
    # Small cells get as many photons as usual ones; with fewer, even their true masks give 0.9.
    photons = 3 * max(12 / shape.get("diameter", 12), 1) ** 2
    record(data, cortex, photons=photons, lighting=np.linspace(0.4, 1.8, 144))
    f1, r = scored(mount(CELLS), cortex)
    assert f1 >= 0.95 and r >= 0.92


@pytest.mark.parametrize(
    "shape", [{}, {"diameter": 20}, {"nucleus": 0}], ids=["rings", "large", "filled"]
)
def test_silent_cells_are_found_by_their_shape(data, mount, shape):
    cortex = tissue.Cortex(2, (224, 224), room=16, **shape)
    light = cortex.light(1.5 * cortex.rest)[16:-16, 16:-16] * np.geomspace(1, 5, 224)
    write_scanimage(
        data / "a.tif", tissue.detected(np.random.default_rng(0), np.stack([light] * 60))
    )
    cells = mount(CELLS).table("a/cells/cells.csv")
    assert score_cells(cells, None, cortex.masks(), None)[0] >= 0.8
    assert cells.active.mean() < 0.05


@pytest.mark.parametrize(("scene", "most"), [("noise", 0), ("photons", 0), ("neuropil", 3)])
def test_hardly_anything_is_found_where_no_cell_is(data, mount, scene, most):
    rng = np.random.default_rng(0)
    if scene == "neuropil":
        record(data, tissue.Cortex(3, (192, 192), density=0, room=16), photons=10)
    elif scene == "noise":
        write_scanimage(data / "a.tif", tissue.detected(rng, np.ones((300, 160, 160))))
    else:
        write_siff(data / "a.siff", rng.poisson(0.05, (300, 128, 128)))
    assert len(mount(CELLS).table("a/cells/cells.csv")) <= most


def test_real_pictures_give_cells_that_were_labelled(samples, data, mount):
    """The Allen Institute's masks come from the movie, so many are not in this mean."""
    tifffile.imwrite(data / "a.tif", tifffile.imread(samples / "cells/cortex_a_mean.tif"))
    cells = mount(CELLS).table("a/cells/cells.csv")
    labelled = tifffile.imread(samples / "cells/cortex_a_masks.tif").any(0)
    hits = labelled[cells.y.round().astype(int), cells.x.round().astype(int)]
    assert len(cells) >= 20 and hits.mean() > 2 * labelled.mean()


def write_volume(data):
    """Planes 1 and 2 cut the same cells. Plane 3 has others in the same places."""
    rng, still = np.random.default_rng(0), np.zeros((400, 2))
    cortex = tissue.Cortex(4, (80, 80), room=16)
    light = np.stack([cortex.scan(still, seed) for seed in (1, 1, 2)], 1)
    write_scanimage(
        data / "a.tif", tissue.detected(rng, 3 * light).reshape(-1, 80, 80), header(slices=3)
    )


def test_a_cell_in_neighbouring_planes_has_one_number(data, mount):
    write_volume(data)
    cells = mount(CELLS).table("a/cells/cells.csv")
    assert list(cells)[-3:] == ["snr", "active", "neuron"]
    first, second, third = (set(cells.neuron[cells.plane == z]) for z in (1, 2, 3))
    assert len(first & second) >= 0.85 * len(first) > 5
    assert len(second & third) <= 0.15 * len(third)


def test_traces_are_the_footprints_means_whatever_the_memory(data, mount):
    record(data, tissue.Cortex(5, (96, 96), density=0.35, room=16), 300)
    view = mount(CELLS, "registration.edges=replicate")
    movie = tzcyx(view / "a/registered/a_registered.tif")[:, 0, 0]
    footprints, traces = view.table("a/cells/footprints.csv"), view.table("a/cells/traces.csv")
    assert footprints.duplicated(["y", "x"]).any()
    for number, own in footprints.groupby("cell"):
        if own[["y", "x"]].isin(range(8, 88)).all(axis=None):
            assert_allclose(
                traces[f"cell{number}"],
                movie[:, own.y, own.x] @ own.weight / own.weight.sum(),
                rtol=1e-6,
            )
    small = mount(
        CELLS, "registration.edges=replicate", "--memory=16M", "--threads=1", "--cache-size=0"
    )
    for name in ("footprints.csv", "dff.csv"):
        assert (small / "a/cells" / name).read_bytes() == (view / "a/cells" / name).read_bytes()


@pytest.mark.outside("ImageJ")
@pytest.mark.parametrize("method", ["activity", "contrast"])
def test_imagej_opens_the_roi_set_with_the_same_pixels(data, mount, method):
    write_volume(data)
    folder = mount(CELLS, f"cells.method={method}") / "a/select/orient=PRI/cells"
    labels = tzcyx(folder / "labels.tif")[0, :, 0]
    rois = in_imagej("pixels", folder / "RoiSet.zip")
    assert len(rois) == labels.max() == len(roifile.roiread(folder / "RoiSet.zip"))
    for number, (plane, *pixels) in enumerate(rois, 1):
        assert sorted(zip(pixels[::2], pixels[1::2], strict=True)) == list(
            map(tuple, np.argwhere(labels[plane - 1] == number))
        )


def test_no_cells_give_an_empty_roi_set(data, mount):
    write_scanimage(data / "a.tif", np.zeros((3, 32, 32), "<i2"))
    assert zipfile.ZipFile(mount(CELLS) / "a/cells/RoiSet.zip").namelist() == []


@pytest.fixture
def labelled(data):
    cortex = tissue.Cortex(6, (96, 96), room=16)
    masks = [mask for mask in cortex.masks() if mask[8:-8, 8:-8].sum() > 90]
    tifffile.imwrite(
        data / "a_labels.tif",
        np.max([(i + 1) * mask for i, mask in enumerate(masks)], 0).astype("u2"),
    )
    return cortex


def height(view):
    return np.nanpercentile(view.table("a/rois/dff.csv").iloc[:, 2:], 99, axis=0)


def warnings_of(view):
    return " ".join(json.loads((view / "a/registered/quality.json").read_text())["warnings"])


def test_dark_frames_and_a_dark_level_leave_dff_as_it_was(data, mount, labelled):
    frames = record(data, labelled, 400)
    with mount() as view:
        usual = height(view)
        assert warnings_of(view) == ""
    dark = tissue.detected(np.random.default_rng(0), np.zeros((40, 96, 96)))
    write_scanimage(data / "a.tif", np.vstack([dark, frames]))
    with mount() as view:
        assert_allclose(height(view), usual, rtol=0.05)
        assert_array_equal(view.table("a/rois/dff.csv").iloc[:, 2].isna(), np.arange(440) < 40)
        assert view.table("a/rois/traces.csv").notna().all(axis=None)
    stated = {
        "hChannels__channelOffset": [900, 7],
        "hChannels__channelSubtractOffset": [False, True],
    }
    write_scanimage(data / "a.tif", frames + 900, header(**stated))
    assert_allclose(height(mount()), usual, rtol=0.02)
    write_scanimage(
        data / "a.tif",
        frames,
        header(**stated | {"hChannels__channelSubtractOffset": [True, False]}),
    )
    assert_allclose(height(mount()), usual, rtol=0.02)
    for offset in (900, -150, -400):
        write_scanimage(data / "a.tif", frames + offset)
        with mount() as view:
            assert (
                "dark_level" in warnings_of(view)
                and "dark_level" in (view / "a/report.html").read_text()
            )
        with mount(f"dark_level={offset}") as view:
            assert_allclose(height(view), usual, rtol=0.02)
            assert warnings_of(view) == ""


def test_a_quiet_region_rests_at_zero_however_few_its_photons(data, mount):
    write_siff(data / "a.siff", np.random.default_rng(0).poisson(0.1, (600, 32, 32)))
    labels = np.zeros((32, 32), "u1")
    labels[:4, :5], labels[10:20, 10:20] = 1, 2
    tifffile.imwrite(data / "a_labels.tif", labels)
    view = mount(*STILL)
    assert_allclose(view.table("a/rois/dff.csv").iloc[:, 2:].mean(), 0, atol=0.05)
    # The surround's photons are scaled to the region's area.
    assert_allclose(view.table("a/rois/neuropil.csv").iloc[:, 2:].mean(), [2, 10], rtol=0.05)
    trace = view.table("a/rois/traces.csv").a_labels_2
    chosen = mount(*STILL, "dff.percentile=5").table("a/rois/dff.csv").a_labels_2
    assert_allclose(chosen, trace / np.sort(trace)[30] - 1, atol=1e-8)


def test_neuropil_is_taken_off_and_never_blows_a_trace_up(data, mount):
    shared, own = 100 + 30 * (np.arange(200) % 20 == 5), 50.0 * (np.arange(200) % 50 == 12)
    frames = np.ones((200, 40, 60)) * shared[:, None, None]
    frames[:, 10:16, 10:16] = (0.7 * shared + 80 + own)[:, None, None]
    frames[:, 10:16, 17:23] = 5000
    frames[:, 30:34, 40:44] = 40
    labels = np.zeros((40, 60), "u1")
    labels[10:16, 10:16], labels[10:16, 17:23], labels[30:34, 40:44] = 1, 2, 3
    write_scanimage(data / "a.tif", frames.astype("<i2"))
    tifffile.imwrite(data / "a_labels.tif", labels)
    view = mount(*STILL, "dff.neuropil=0.7")
    assert_allclose(view.table("a/rois/neuropil.csv").a_labels_1, shared)
    dff = view.table("a/rois/dff.csv")
    assert_allclose(dff.a_labels_1, own / 80, atol=0.02)
    assert dff.a_labels_3.abs().max() < 2


def test_a_baseline_near_zero_is_named(data, mount):
    frames = np.random.default_rng(0).normal(1, 30, (100, 32, 32)).astype("<i2")
    write_scanimage(data / "a.tif", frames)
    tifffile.imwrite(data / "a_labels.tif", np.pad(np.ones((4, 4), "u1"), 14))
    assert "near zero" in warnings_of(mount(*STILL))


@pytest.mark.parametrize("name", ["ring_cells", "crowded_cells"])
def test_cells_in_movies_that_were_made_elsewhere(made_elsewhere, data, tmp_path, mount, name):
    movie = made_elsewhere(name)(1)
    write_scanimage(data / "a.tif", movie.frames)
    run("warm", data, "--set", CELLS)
    view = mount(CELLS)
    f1, r = score_cells(
        view.table("a/cells/cells.csv"), view.table("a/cells/dff.csv"), movie.masks, movie.traces
    )
    assert f1 >= 0.95 and r >= 0.92
