import functools

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from support.devices import mount_on_each_device  # noqa: F401
from support.mounting import run, tzcyx
from support.recordings import Movie, header, roi_groups, write_scanimage, write_siff

STACK = "a/registered/a_registered.tif"


simulated = functools.cache(Movie)


def shifts(view):
    return view.table("a/registered/shifts.csv")[["dy", "dx"]].values


def texture(shape, seed=0):
    image = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2, mode="wrap")
    return (1000 + 200 * image / image.std()).astype("<i2")


@pytest.mark.parametrize(
    ("photons", "method", "limit"),
    [(2, "weighted", 0.08), (0.2, "weighted", 0.2), (0.03, "weighted", 0.5), (50, "phase", 0.3)],
)
def test_known_motion_is_removed(data, mount, photons, method, limit):
    movie = simulated(1, 200, (256, 256), photons)
    write_scanimage(data / "a.tif", movie.frames)
    assert movie.error(shifts(mount(f"registration.method={method}"))) < limit


def test_whole_pixel_motion_is_found_exactly_in_noise(data, mount):
    rng = np.random.default_rng(0)
    moves = rng.integers(-5, 6, (100, 2))
    light = (texture((128, 128)) - 400).clip(0) / 300
    pages = [rng.poisson(np.roll(light, move, (0, 1))).astype("<i2") for move in moves]
    write_scanimage(data / "a.tif", pages)
    assert not np.ptp(shifts(mount("registration.subpixel=false")) + moves, axis=0).any()


def test_bent_rows_are_straightened(data, mount):
    movie = simulated(2, 80, (256, 256), 20, wave=1.5)
    write_scanimage(data / "a.tif", movie.frames)
    view = mount("registration.mode=nonrigid", "registration.edges=replicate")
    dy, dx = tzcyx(view / "a/registered/field.tif")[:, 0].swapaxes(0, 1)
    assert movie.local_error(dy, dx) < 0.2
    places = np.indices((256, 256)) - [dy[7], dx[7]]
    expected = ndimage.map_coordinates(movie.frames[7] * 1.0, places, order=1, mode="nearest")
    assert_allclose(tzcyx(view / STACK)[7, 0, 0], expected, atol=0.51)


@pytest.mark.parametrize("edges", ["zero", "replicate", "wrap"])
def test_the_listed_shifts_move_every_channel(data, mount, edges):
    movie = Movie(3, 10, (96, 131), 30)
    pages = np.stack([movie.frames[::-1] * 3, movie.frames], 1)
    write_scanimage(data / "a.tif", pages.reshape(20, 96, 131), channels=2)
    view = mount(f"registration.edges={edges}", "registration.channel=2")
    assert movie.error(shifts(view)) < 0.15
    found = tzcyx(view / STACK)[:, 0]
    for t, row in enumerate(view.table("a/registered/shifts.csv").itertuples()):
        mode = "grid-wrap" if edges == "wrap" else "nearest"
        expected = ndimage.shift(pages[t] * 1.0, (0, row.dy, row.dx), order=1, mode=mode)
        valid = np.zeros(expected.shape, bool)
        valid[:, row.y_min : row.y_max + 1, row.x_min : row.x_max + 1] = True
        assert_allclose(found[t], expected * valid if edges == "zero" else expected, atol=0.51)


@pytest.mark.parametrize("mode", ["rigid", "nonrigid"])
@pytest.mark.parametrize(
    ("frames", "shape"),
    [
        (1, (64, 64)),
        (2, (64, 64)),
        (10, (32, 512)),
        (17, (256, 128)),
        (5, (131, 67)),
        (3, (24, 20)),
    ],
)
def test_any_size_registers(data, mount, frames, shape, mode):
    moves = np.outer(np.arange(frames) % 2, np.array(shape) // 14)
    write_scanimage(data / "a.tif", [np.roll(texture(shape), move, (0, 1)) for move in moves])
    view = mount(f"registration.mode={mode}")
    assert np.ptp(shifts(view) + moves, axis=0).max() < (0.3 if min(shape) > 30 else 0.5)
    assert tzcyx(view / STACK).shape == (frames, 1, 1, *shape)


@pytest.mark.parametrize("mode", ["rigid", "nonrigid"])
@pytest.mark.parametrize("brightness", [0, 1])
def test_still_and_empty_movies_stay_as_they_are(data, mount, brightness, mode):
    pages = write_scanimage(data / "a.tif", np.array([texture((150, 140)) * brightness] * 6))
    view = mount(f"registration.mode={mode}")
    assert not shifts(view).any()
    assert_array_equal(tzcyx(view / STACK)[:, 0, 0], pages)
    assert (view.table("a/registered/shifts.csv").flag == (0 if brightness else 2)).all()


def test_a_dim_still_reference_stays_put(data, mount):
    movie = Movie(4, 300, (128, 128), 0.05, motion=0)
    write_scanimage(data / "a.tif", movie.frames)
    view = mount()
    assert np.abs(shifts(view).mean(0)).max() < 0.2
    assert tzcyx(view / "a/registered/reference.tif").max() > 0.05


def test_starved_frames_borrow_the_same_in_any_order(data, mount):
    movie = Movie(5, 120, (128, 128), 0.3, motion=0.7)
    movie.frames[50:100:10] = np.random.default_rng(0).binomial(movie.frames[50:100:10], 0.002)
    write_scanimage(data / "a.tif", movie.frames)
    first, second = mount("--cache-size=0"), mount("--cache-size=0", "--threads=1", "--memory=16M")
    for t in (101, 71, 3):
        second.table(f"a/select/time={t}/registered/shifts.csv")
    assert (first / STACK).read_bytes() == (second / STACK).read_bytes()
    assert (first.table("a/registered/shifts.csv").flag[50:100:10] % 2 == 1).all()
    left = shifts(first) + movie.motion
    assert np.median(np.hypot(*(left - np.median(left, 0))[50:100:10].T)) < 2


def test_a_saturated_square_never_wraps(data, mount):
    square = np.pad(np.full((20, 20), 32767.0), 22)
    pages = [ndimage.shift(square, (0, t % 2 / 2), order=1).astype("<i2") for t in range(5)]
    write_scanimage(data / "a.tif", pages)
    view = mount()
    assert shifts(view)[1] == pytest.approx([0, -0.5], abs=0.06)
    assert (tzcyx(view / STACK).min(), tzcyx(view / STACK).max()) == (0, 32767)


@pytest.mark.parametrize("phase", [-3, 0, 1.4])
def test_line_phase(data, mount, phase):
    frames = Movie(6, 30, (128, 128), 20, motion=0.3).frames
    frames[:, 1::2] = ndimage.shift(frames[:, 1::2], (0, 0, -phase), order=1, mode="nearest")
    write_scanimage(data / "a.tif", frames)
    view = mount()
    assert view.table("a/registered/shifts.csv").line_phase[0] == pytest.approx(phase, rel=0.1)
    mean = tzcyx(view / "a/registered/mean.tif")[0, 0, 0, 12:-12, 12:-12]
    assert np.diff(mean, 2, 0).std() < 1.2 * np.diff(mean, 2, 1).std()


def test_planes_are_aligned_and_fields_move_alone(data, mount):
    image = texture((96, 96))
    planes = [
        np.roll(image + texture((96, 96), z + 1) // 2, (3 * z, -5 * z), (0, 1)) for z in range(3)
    ]
    write_scanimage(data / "a.tif", planes * 4, header(slices=3))
    rois = roi_groups((0, 0, 1, 1, 96, 96), (1, 0, 1, 1, 96, 96))
    pages = [np.vstack([np.roll(image, t, 0), np.roll(image, -2 * t, 1)]) for t in (0, 0, 3)]
    write_scanimage(data / "b.tif", pages, header(hRoiManager__mroiEnable=True), rois)
    view = mount("registration.align_planes=true")
    assert_allclose(shifts(view)[:3], [[0, 0], [-3, 5], [-6, 10]], atol=0.5)
    last = view.table("b/registered/shifts.csv")[["roi", "dy", "dx"]].values[-2:]
    assert_allclose(last, [[1, -3, 0], [2, 0, 6]], atol=0.1)


@pytest.mark.parametrize("mode", ["rigid", "nonrigid"])
def test_photons_stay_with_their_pixels(data, mount, mode):
    counts = Movie(7, 8, (64, 64), 3, motion=0.6).frames.astype(int)
    write_siff(data / "a.siff", counts)
    view = mount(
        f"registration.mode={mode}", "registration.line_phase=1", "registration.edges=wrap"
    )
    moved = tzcyx(view / STACK)
    assert shifts(view).any()
    assert_array_equal(moved.sum((1, 2, 3, 4)), counts.sum((1, 2)))
    assert_array_equal(np.isnan(tzcyx(view / "a/flim/lifetime.tif")), moved == 0)


def test_shards_warm_a_store_that_a_mount_uses(data, mount):
    write_scanimage(data / "a.tif", Movie(8, 300, (48, 48), 5, motion=0.3).frames)
    counts = [int(run("warm", data, "--shard", f"{i}/3").stdout.split()[0]) for i in (1, 2, 3)]
    assert sorted(counts) == [44, 128, 128]
    warm, cold = mount(), mount("--cache-size=0")
    assert (warm / STACK).read_bytes() == (cold / STACK).read_bytes()
    assert (warm.status()["frames_registered"], cold.status()["frames_registered"]) == (0, 300)


def test_shifts_that_siffpy_saved(data, mount):
    counts = np.random.default_rng(0).poisson(1, (2, 12, 16))
    write_siff(data / "a.siff", counts)
    (data / "a").mkdir()
    with h5py.File(data / "a/a_registration_info.h5", "w") as file:
        file["yx_shifts/frame_index"], file["yx_shifts/shift_values"] = [0, 1], [[11, 3], [2, 15]]
    shifts = mount("registration.method=siffpy").table("a/registered/shifts.csv")
    assert shifts[["dy", "dx"]].values.tolist() == [[-1, 3], [2, -1]]
