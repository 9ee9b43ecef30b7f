"""Rigs with faults: the shift is right, or the frame is flagged."""

import json

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from support import tissue
from support.devices import mount_on_each_device  # noqa: F401
from support.mounting import tzcyx
from support.recordings import header, write_scanimage
from support.tissue import Scan, rms

BAD = 2


def shifts_of(view, name="a"):
    table = view.table(f"{name}/registered/shifts.csv")
    return table[["dy", "dx"]].values, table.flag.values


def quality_of(view, name="a"):
    return json.loads((view / name / "registered/quality.json").read_text())


@pytest.fixture
def register(data, mount):
    def register(scan, *settings):
        write_scanimage(data / "a.tif", scan.frames)
        view = mount(*settings)
        shifts, flags = shifts_of(view)
        return view, scan.errors(shifts), flags

    return register


@pytest.mark.parametrize("fault", tissue.FAULTS)
def test_artefacts_do_not_move_the_estimate(register, fault):
    view, errors, flags = register(tissue.with_fault(fault, 1))
    assert rms(errors) < 0.15
    assert np.mean(flags & BAD > 0) <= 0.02
    found = quality_of(view)["planes"][0]["artefacts"]
    names = {
        "saturating flashes": "flashes",
        "dim flashes": "flashes",
        "a lit patch": "flashes",
        "ripples": "ripple",
        "a fixed slanted ripple": "ripple",
        "stripes": "stripes",
    }
    assert fault not in names or names[fault] in found
    assert fault not in ("none", "bleaching") or (found, quality_of(view)["status"]) == ([], "ok")


def test_served_pixels_keep_their_artefacts(register):
    scan = tissue.with_fault("saturating flashes", 1)
    view, _, _ = register(scan, "registration.subpixel=false", "registration.edges=wrap")
    served = tzcyx(view / "a/registered/a_registered.tif")[:, 0, 0]
    assert_array_equal(served.sum((1, 2), int), scan.frames.sum((1, 2), int))


@pytest.mark.parametrize(
    "jumps",
    [
        [(0, 0), (0, 0), (40, 0)],
        [(25, -20), (-25, 20)],
        [(0, 0)] * 9 + [(-60, 45)],
        [(0, 30), (30, 0), (-20, -20)],
    ],
)
def test_jumps_are_found(register, jumps):
    _, errors, flags = register(tissue.with_jumps(2, jumps))
    assert rms(errors) < 0.15 and not np.any(flags & BAD)


def test_a_users_limit_is_hard(register):
    view, _, flags = register(
        tissue.with_jumps(2, [(0, 0), (0, 0), (40, 0)]), "registration.max_shift=15"
    )
    assert np.abs(shifts_of(view)[0]).max() <= 15
    assert_array_equal(flags & BAD > 0, np.arange(120) >= 80)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_bump_of_activity_is_not_taken_for_motion(register, seed):
    _, errors, flags = register(tissue.fly_ring(seed))
    assert rms(errors) < 0.35 and np.mean(flags & BAD > 0) <= 0.02


@pytest.mark.parametrize("movie", ["axons", "ripples"])
def test_nothing_bends_without_evidence(register, movie):
    scan = tissue.axons(1) if movie == "axons" else tissue.with_fault(movie, 1)
    view, _, _ = register(scan, "registration.mode=nonrigid")
    left = tzcyx(view / "a/registered/field.tif")[:, 0] + scan.motion[:, :, None, None]
    assert np.sqrt(2) * rms(left - left.mean(0)) < 0.25


@pytest.mark.parametrize("shape", [(16, 256), (32, 128), (200, 24), (32, 32)])
def test_short_sides(register, shape):
    rng = np.random.default_rng(3)
    motion = tissue.breathing(rng, 100, 1)
    light = tissue.Cortex(3, shape, room=24).scan(motion)
    _, errors, _ = register(Scan(tissue.detected(rng, 8 * light), motion))
    assert rms(errors) < 0.15


@pytest.mark.parametrize(
    "fault", ["ripples", "a fixed slanted ripple", "stripes", "saturating flashes"]
)
def test_real_frames_with_faults(samples, register, fault, monkeypatch):
    """The picture is real, and so shares none of a simulation's habits."""
    picture = tifffile.imread(samples / "movies/sima_example.tif").mean(0)
    picture = (picture - picture.min()) / np.mean(picture - picture.min())
    motion = tissue.breathing(np.random.default_rng(0), 100)
    light = tissue.moved([2 * np.pad(picture, ((36, 36), (0, 0)), "reflect")] * 100, motion, 12)
    monkeypatch.setattr(tissue, "healthy", lambda _: (light, motion))
    assert rms(register(tissue.with_fault(fault, 1))[1]) < 0.15


def ruined(way):
    rng = np.random.default_rng(5)
    light, motion = tissue.healthy(1)
    light = light.copy()
    if way == "fading to nothing":
        light *= np.geomspace(1, 1e-4, len(light))[:, None, None]
    elif way == "other tissue":
        light[::5] = light[::5, ::-1, ::-1]
    elif way == "torn in two":
        light[::4, :96] = np.roll(light[::4, :96], 9, 2)
    elif way == "speckle":
        light[::3] += 40 * (rng.random(light[::3].shape) < 0.02) * rng.random((54, 1, 1)) ** 2 * 30
    else:
        light[:] = 0.5
    return Scan(tissue.detected(rng, light), motion)


@pytest.mark.parametrize(
    "way", ["fading to nothing", "other tissue", "torn in two", "speckle", "no tissue"]
)
def test_when_the_estimate_breaks_it_says_so(register, way):
    view, errors, flags = register(ruined(way))
    assert np.sum(errors > 1) >= 5
    assert np.mean(flags[errors > 1] > 0) >= 0.95
    assert quality_of(view)["status"] != "ok" and quality_of(view)["planes"][0]["warnings"]
    assert "Plane 1: ok" not in (view / "a/report.html").read_text()


def test_bad_frames_follow_their_neighbours_and_stay_out_of_projections(register):
    scan = tissue.with_fault("none", 1)
    dark = np.isin(np.arange(160), [*range(30), 70])
    scan.frames[dark] = tissue.detected(np.random.default_rng(0), np.zeros(scan.frames[dark].shape))
    view, _, flags = register(scan, "registration.ignore=100-102+150", "registration.edges=wrap")
    bad = dark | np.isin(np.arange(160), [99, 100, 101, 149])
    assert_array_equal(flags & BAD > 0, bad)
    shifts = shifts_of(view)[0]
    assert_allclose(shifts[70], (shifts[69] + shifts[71]) / 2, atol=0.011)
    assert_allclose(shifts[:30], np.tile(shifts[30], (30, 1)), atol=0.1)
    good = tzcyx(view / "a/registered/a_registered.tif")[~bad, 0, 0].astype(float)
    scores = (good - good.mean(0)) / good.std(0)
    padded = np.pad(scores, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    around = [
        np.roll(padded, (y, x), (1, 2))[:, 1:-1, 1:-1]
        for y in (-1, 0, 1)
        for x in (-1, 0, 1)
        if y or x
    ]
    expected = {
        "mean": good.mean(0),
        "reference": good.mean(0),
        "max": good.max(0),
        "std": good.std(0),
        "correlation": np.nanmean([(scores * other).mean(0) for other in around], 0),
    }
    for name, picture in expected.items():
        assert_allclose(
            tzcyx(view / f"a/registered/{name}.tif")[0, 0, 0], picture, rtol=1e-5, atol=1e-6
        )
    assert quality_of(view)["planes"][0]["bad_share"] == pytest.approx(bad.mean(), abs=1e-4)


def write_volume(path, depths):
    block, motion = tissue.Block(1), tissue.breathing(np.random.default_rng(1), len(depths), 1.5)
    frames = np.stack([block.scan(12 + 4 * (z + depths), motion) for z in range(5)], 1)
    write_scanimage(path, frames.reshape(-1, 128, 128), header(slices=5))
    return motion


DEPTHS = np.repeat([0, 1, 0, 0.3, 0, -0.8, 0, 2, 0, 0], 8)


def test_a_volumes_depth_comes_from_its_planes(data, mount):
    motion = write_volume(data / "a.tif", DEPTHS)
    view = mount()
    table = view.table("a/registered/shifts.csv")
    assert_allclose(table.dz, np.repeat(DEPTHS, 5), atol=0.15)
    assert_array_equal(table.flag & BAD > 0, np.repeat(np.abs(DEPTHS) > 0.5, 5))
    assert rms(Scan(None, motion).errors(table[["dy", "dx"]].values[2::5])) < 0.15
    assert "axial_motion" in quality_of(view)["planes"][0]["artefacts"]
    assert_allclose(view.table("a/select/orient=LPS/registered/shifts.csv").dz, -table.dz)


@pytest.mark.parametrize("edges", ["zero", "replicate"])
def test_depth_is_corrected(data, mount, edges):
    write_volume(data / "a.tif", DEPTHS)
    level = tzcyx(mount(f"registration.edges={edges}") / "a/registered/a_registered.tif")[:, :, 0]
    view = mount("registration.axial=true", f"registration.edges={edges}")
    table = view.table("a/registered/shifts.csv")
    moved = tzcyx(view / "a/registered/a_registered.tif")[:, :, 0]
    assert np.mean(table.flag & BAD > 0) < 0.05
    for t, dz in enumerate(table.dz[::5]):
        for z in range(5):
            weights = np.clip(1 - np.abs(np.arange(5) - np.clip(z - dz, 0, 4)), 0, 1)
            is_blank = edges == "zero" and not -0.5 <= z - dz <= 4.5
            expected = np.tensordot(weights, level[t], 1) * (not is_blank)
            assert_allclose(moved[t, z, 12:-12, 12:-12], expected[12:-12, 12:-12], atol=0.51)
    usual, sunk = moved[:8, 2].mean(0).ravel(), moved[8:16, 2].mean(0).ravel()
    assert np.corrcoef(usual, sunk)[0, 1] > np.corrcoef(usual, level[8:16, 2].mean(0).ravel())[0, 1]


def test_planes_that_look_alike_give_no_depth(data, mount):
    light, _ = tissue.healthy(1)
    frames = tissue.detected(np.random.default_rng(0), np.repeat(light[:40], 3, 0))
    write_scanimage(data / "a.tif", frames, header(slices=3))
    table = mount().table("a/registered/shifts.csv")
    assert table.dz.isna().all() and not np.any(table.flag & BAD)


def test_a_z_stack_gives_the_depth_and_drift_shows_without_one(data, mount):
    block, depths = tissue.Block(2), np.linspace(14, 27, 100)
    motion = tissue.breathing(np.random.default_rng(2), 100)
    write_scanimage(data / "a.tif", block.scan(depths, motion))
    zs = list(range(6, 38, 2))
    slices = block.scan(zs, np.tile([14, -9], (len(zs), 1)), photons=20)
    write_scanimage(
        data / "stack.tif", slices, header(slices=len(zs), fast=False, hStackManager__zs=zs)
    )
    plane = quality_of(mount())["planes"][0]
    assert "drift" in plane["artefacts"] and "Probable drift" in plane["warnings"][0]
    found = mount("registration.zstack=stack").table("a/registered/shifts.csv").dz
    assert_allclose(found, depths, atol=1)


def write_days(data):
    cortex, rng = tissue.Cortex(4, (192, 192)), np.random.default_rng(4)
    scans = []
    for day, (offset, brightness) in enumerate([((0, 0), 2), ((48, -30), 0.7), ((-10, 20), 5)]):
        motion = tissue.breathing(rng, 80) + offset
        scans.append(
            Scan(tissue.detected(rng, brightness * cortex.scan(motion, day), 100 * day), motion)
        )
        (data / f"day{day}").mkdir()
        write_scanimage(data / f"day{day}/a.tif", scans[-1].frames)
    return scans


@pytest.mark.parametrize("mode", ["rigid", "nonrigid"])
def test_days_are_registered_to_one_reference(data, mount, mode):
    scans = write_days(data)
    (data / "siffmount.json").write_text('{"registration": {"reference": "day0/a"}}')
    (data / "day2/siffmount.json").write_text('{"registration": {"reference": "day1/a"}}')
    view = mount(f"registration.mode={mode}")
    left = np.vstack(
        [scan.motion + shifts_of(view, f"day{i}/a")[0] for i, scan in enumerate(scans)]
    )
    assert rms(np.hypot(*(left - left[:80].mean(0)).T)) < 0.3
    assert [quality_of(view, f"day{i}/a")["status"] for i in range(3)] == ["ok"] * 3
    alone = mount(f"registration.mode={mode}", source=data / "day0/a.tif")
    assert_array_equal(shifts_of(alone)[0], shifts_of(view, "day0/a")[0])


@pytest.mark.parametrize(
    ("other", "said"),
    [
        ("missing", "no recording"),
        ("small", "pixels"),
        ("circle/b", "circle"),
        ("elsewhere", "does not match"),
    ],
)
def test_a_reference_that_does_not_fit_is_not_pretended(data, mount, other, said):
    frames = write_scanimage(data / "a.tif", tissue.with_fault("none", 1).frames[:60])
    write_scanimage(data / "small.tif", frames[:, :100])
    write_scanimage(data / "elsewhere.tif", frames[:, ::-1, ::-1].copy())
    (data / "circle").mkdir()
    write_scanimage(data / "circle/b.tif", frames)
    (data / "circle/siffmount.json").write_text('{"registration": {"reference": "a"}}')
    own = shifts_of(mount())[0]
    (data / "siffmount.json").write_text(json.dumps({"registration": {"reference": other}}))
    view = mount()
    assert_array_equal(shifts_of(view)[0], own)
    assert quality_of(view)["status"] != "ok"
    assert said in quality_of(view)["planes"][0]["warnings"][0]
    assert said in (view / "a/report.html").read_text()


def test_the_reference_is_an_input(data, mount):
    scans = write_days(data)
    mean = "day1/a/registered/mean.tif"
    with mount("registration.reference=day0/a") as view:
        before, time = (view / mean).read_bytes(), (view / mean).stat().st_mtime
    write_scanimage(data / "day0/a.tif", scans[2].frames)
    view = mount("registration.reference=day0/a")
    assert (view / mean).stat().st_mtime != time
    assert (
        before
        != (view / mean).read_bytes()
        == (mount("registration.reference=day0/a", "--cache-size=0") / mean).read_bytes()
    )


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("large_shifts", 0.15),
        ("ring_bump", 0.35),
    ],
)
def test_movies_that_were_made_elsewhere(made_elsewhere, register, name, limit):
    movie = made_elsewhere(name)(1)

    assert rms(register(Scan(movie.frames, movie.motion))[1]) < limit
