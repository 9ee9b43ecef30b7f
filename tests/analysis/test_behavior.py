import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from support.mounting import run
from support.recordings import EPOCH_NS, numbered, write_scanimage, write_siff

ROWS = np.arange(-8, 48)
HEADING = (6.0 + 0.05 * ROWS) % (2 * np.pi)


def ros_log():
    columns = {"timestamp": EPOCH_NS + (ROWS * 1e9 / 120 + 1e6).astype(int), "frame_id": "cam"}
    columns |= {"integrated_position_lab_0": ROWS * 0.5, "integrated_position_lab_1": 1.5}
    return pd.DataFrame(
        columns | {"integrated_heading_lab": HEADING, "animal_movement_speed": 0.25}
    )


def check(view):
    found = view.table("a/behavior.csv")
    assert_allclose(found.heading, (6.0 + 0.05 * (4 * np.arange(10) + 1.5)) % (2 * np.pi), 1e-8)
    assert_allclose(found[["speed", "x", "y", "samples"]].values[2], [0.25, 4.75, 1.5, 4])


@pytest.fixture
def recording(data):
    write_siff(data / "a.siff", np.zeros((10, 2, 2), int))


@pytest.mark.parametrize(
    "saved",
    [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}]
    + [{"quoting": 1, "encoding": "utf-8-sig", "lineterminator": "\r\n"}],
)
def test_a_log_however_it_was_saved(recording, data, mount, saved):
    ros_log().to_csv(data / "log.csv", index=False, **saved)
    view = mount()
    check(view)
    pooled = view.table("a/select/pool=5/behavior.csv")
    assert_allclose(pooled[["samples", "x"]], [[20, 4.75], [20, 14.75]])


@pytest.mark.parametrize(("name", "columns"), [("log.dat", 25), ("log.csv", 26), ("log.txt", 25)])
def test_fictracs_own_log_by_the_time_of_day(data, mount, name, columns):
    write_scanimage(data / "a.tif", numbered(10))
    log = np.zeros((len(ROWS), columns))
    log[:, 0] = log[:, 22] = np.arange(len(ROWS))
    log[:, 14], log[:, 15], log[:, 16], log[:, 18] = ROWS * 0.5, 1.5, HEADING, 0.25
    log[:, 21], log[:, 24] = ROWS * 1e7, 43_205_251 + ROWS * 1000 / 120
    np.savetxt(data / name, log, delimiter=", ")
    check(mount())


@pytest.mark.parametrize(
    ("change", "reason"),
    [(lambda t: t + 10**13, "does not overlap"), (lambda t: t.map("{:.5E}".format), "rounded")],
)
def test_a_clock_that_cannot_be_matched_is_refused(recording, data, mount, change, reason):
    out = data.parent / "out.csv"
    ros_log().assign(timestamp=lambda log: change(log.timestamp)).to_csv(
        data / "log.csv", index=False
    )
    view = mount()
    assert not (view / "a/behavior.csv").exists()
    assert reason in view.metadata("a")["warnings"][0]
    assert reason in run("export", data, "a/behavior.csv", out, check=False).stderr
