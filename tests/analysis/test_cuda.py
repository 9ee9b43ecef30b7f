"""What the program asks of a card, as the stand-in counts it."""

import json

import numpy as np
import pytest

from support import tissue
from support.mounting import on_stand_in, run, tzcyx
from support.recordings import Movie, header, write_scanimage

STACK = "a/registered/a_registered.tif"


@pytest.fixture
def counted(tmp_path):
    """An environment for the program, and a function that gives its counts once it has ended."""
    report = tmp_path / "counts.json"
    return on_stand_in(report=report), lambda: json.loads(report.read_text())


def test_auto_starts_cuda_for_registration_only_and_drops_a_slow_card(data, mount, counted):
    write_scanimage(data / "a.tif", Movie(0, 20, (64, 64), 5).frames)
    env, counts = counted
    run("info", data / "a.tif", env=env)
    with mount(env=env) as view:
        (view / "a/raw/a.ims").read_bytes()
    with pytest.raises(FileNotFoundError):
        counts()
    with mount(env=env) as view:
        (view / STACK).read_bytes()
        assert view.status()["device"] == "cpu"
    assert counts()["launches"] > 0 and "a timed batch ran at" in view.log.read_text()


def test_without_a_card_cuda_is_refused_with_the_reason(data):
    done = run("warm", data, "--device=cuda", env=on_stand_in(cards=0), check=False)
    assert done.returncode and "there is no card" in done.stderr


@pytest.mark.parametrize("mode", ["rigid", "nonrigid"])
def test_frames_go_up_once_and_come_down_only_if_they_are_read(data, mount, counted, mode):
    frames = np.tile(Movie(0, 30, (256, 256), 20, wave=1.5).frames, (10, 1, 1))
    write_scanimage(data / "a.tif", frames)
    env, counts = counted
    flags = ["--device=cuda", f"--set=registration.mode={mode}"]
    # This leaves the reference in the store.
    run("export", data, "a/select/time=1/registered/shifts.csv", data.parent, *flags, env=env)
    with mount(*flags, env=env) as view:
        (view / STACK).read_bytes()
    used = counts()
    assert frames.nbytes <= used["bytes_up"] < 1.08 * frames.nbytes
    assert frames.nbytes <= used["bytes_down"] < 1.05 * frames.nbytes
    assert used["waits"] < 0.25 * len(frames)
    with mount(*flags, env=env) as view:
        (view / "a/registered/mean.tif").read_bytes()
    assert counts()["bytes_down"] < 0.01 * frames.nbytes


@pytest.mark.parametrize(
    "name", [STACK, "a/registered/planes/plane03.tif", "a/select/planes=2+5/registered/shifts.csv"]
)
def test_a_volume_is_read_as_often_as_on_the_cpu(data, mount, name):
    planes = [np.tile(Movie(z, 30, (64, 64), 20).frames, (40, 1, 1)) for z in range(6)]
    write_scanimage(data / "a.tif", np.stack(planes, 1).reshape(-1, 64, 64), header(slices=6))
    read = {}
    for device in ("cpu", "cuda"):
        with mount(f"--device={device}", "--cache-size=0", env=on_stand_in()) as view:
            (view / name).read_bytes()
            read[device] = view.status()["source_bytes_read"]
    assert read["cuda"] < 1.1 * read["cpu"]


@pytest.mark.parametrize("fault", ["saturating flashes", "a lit patch", "ripples", "stripes"])
@pytest.mark.parametrize("method", ["weighted", "phase"])
def test_shifts_agree_with_the_cpus(data, mount, fault, method):
    write_scanimage(data / "a.tif", tissue.with_fault(fault, 1).frames[:60])
    cpu, cuda = (
        mount(
            f"--device={device}",
            f"registration.method={method}",
            "--cache-size=0",
            env=on_stand_in(),
        )
        for device in ("cpu", "cuda")
    )
    tables = [view.table("a/registered/shifts.csv") for view in (cpu, cuda)]
    apart = (tables[0] - tables[1])[["dy", "dx", "flag"]].abs().max(axis=1)
    assert apart.max() <= 0.0201
    assert np.array_equal(*(tzcyx(view / STACK)[apart == 0] for view in (cpu, cuda)))
