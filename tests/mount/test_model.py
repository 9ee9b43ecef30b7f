"""Random changes, stalls and kills, against a plain model of what the view should show.

Every read gives one version that the recording has had, or an error. Once the changes pause, it
gives the latest. SIFFMOUNT_MODEL_SECONDS makes each seed go on for that long.
"""

import io
import json
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import h5py
import numpy as np
import pytest
import tifffile

from support.mounting import eventually
from support.recordings import Writer, header, scan_text, siff_text
from support.share import Share

STEPS = 120
NEVER = 120
SHAPE = (48, 64)
OUTPUTS = ("raw/{}.tif", "raw/{}.ims", "raw/max.tif", "metadata.json")


@dataclass
class Recording:
    kind: str
    is_on_share: bool
    folder: str
    name: str
    writer: Writer = None
    dz: int = 1
    # Each movie that has lain under its name. Any start of one may have been seen.
    movies: list = field(default_factory=list)
    all_dz: set = field(default_factory=lambda: {1})


def decoded(output, contents):
    if output.endswith(".json"):
        metadata = json.loads(contents)
        return metadata["num_timepoints"], metadata["dz"]
    if output.endswith(".tif"):
        return tifffile.imread(io.BytesIO(contents)).reshape(-1, *SHAPE)
    with h5py.File(io.BytesIO(contents)) as file:
        level = file["DataSet/ResolutionLevel 0"]
        frames = [level[f"TimePoint {t}/Channel 0/Data"][0] for t in range(len(level))]
        return np.array(frames)[:, : SHAPE[0], : SHAPE[1]]


def shows(output, seen, frames, all_dz):
    if output.endswith(".json"):
        return seen[0] == len(frames) and seen[1] in all_dz
    return np.array_equal(seen, [np.max(frames, 0)] if "max" in output else frames)


def origins(frames, movies):
    """For a failure's message: the movie and the place that each frame is from."""
    known = {
        frame.tobytes(): (i, t) for i, movie in enumerate(movies) for t, frame in enumerate(movie)
    }
    return [known.get(np.asarray(frame, "<i2").tobytes()) for frame in frames], list(
        map(len, movies)
    )


class World:
    def __init__(self, seed, data, share, mount, background):
        self.choose, self.pixels = random.Random(seed), np.random.default_rng(seed)
        self.data, self.share, self.mount, self.background = data, share, mount, background
        self.reads, self.answered, self.names = [], 0, 0
        self.recordings = [
            Recording(kind, is_on_share, self.new_name(), self.new_name())
            for kind in ("tif", "siff")
            for is_on_share in (False, True)
        ]
        for recording in self.recordings:
            self.folder_of(recording).mkdir()
            self.write_settings(recording)
            self.replace(recording)
        self.view = mount("--memory=64M")

    def new_name(self):
        self.names += 1
        return f"n{self.names}x"

    def folder_of(self, recording):
        return (self.share.disk if recording.is_on_share else self.data) / recording.folder

    def file_of(self, recording):
        return self.folder_of(recording) / f"{recording.name}.{recording.kind}"

    def path_of(self, recording, output):
        root = self.view / ("nas" if recording.is_on_share else "")
        return root / recording.folder / recording.name / output.format(recording.name)

    def add_frames(self, recording, count):
        for _ in range(count):
            frame, number = self.pixels.integers(0, 3, SHAPE, "<i2"), len(recording.movies[-1])
            frame[number % SHAPE[0], self.pixels.integers(SHAPE[1])] = 50
            recording.movies[-1].append(frame)
            if recording.kind == "tif":
                recording.writer.add_pixels(frame, scan_text(number))
            else:
                bins = np.ones(frame.sum(), int)
                recording.writer.add_photons(frame, bins, siff_text(number), number % 2)
            recording.writer.file.flush()

    def write_settings(self, recording):
        draft = self.folder_of(recording) / ".draft"
        draft.write_text(json.dumps({"dz": recording.dz}))
        draft.rename(draft.with_name("siffmount.json"))

    def append(self, recording):
        if len(recording.movies[-1]) < 100:
            self.add_frames(recording, self.choose.randint(1, 12))

    def replace(self, recording):
        """By a new file or in place, and sometimes with the old length and time."""
        path = self.file_of(recording)
        before = path.stat() if recording.writer else None
        if before:
            recording.writer.file.close()
        is_disguised = before and self.choose.random() < 0.4
        count = len(recording.movies[-1]) if is_disguised else self.choose.randint(2, 40)
        target = self.choose.choice([path, path.with_name(".new")])
        recording.writer = Writer(target, header())
        recording.movies.append([])
        self.add_frames(recording, count)
        if is_disguised:
            os.utime(target, ns=(before.st_atime_ns, before.st_mtime_ns))
        target.rename(path)

    def rename(self, recording):
        old = self.file_of(recording)
        if self.choose.random() < 0.5:
            recording.folder = self.new_name()
            old.parent.rename(self.folder_of(recording))
        else:
            recording.name = self.new_name()
            old.rename(self.file_of(recording))

    def touch(self, recording):
        os.utime(self.file_of(recording))

    def change_settings(self, recording):
        recording.dz += 1
        recording.all_dz.add(recording.dz)
        self.write_settings(recording)

    def renumber(self, _):
        self.share.renumber()

    def stall_or_resume(self, _):
        self.share.dials.is_stalled ^= 1

    def kill(self, _):
        self.share.dials.is_stalled = 0
        self.view.kill()
        self.view = self.mount("--memory=64M")

    def read(self, recording):
        output = self.choose.choice(OUTPUTS)
        path, pause = self.path_of(recording, output), self.choose.choice([0, 0, 0.05, 0.5])

        def slowly():
            with open(path, "rb", buffering=0) as file:
                size, start = os.fstat(file.fileno()).st_size, file.read(20_000)
                time.sleep(pause)
                contents = start + file.readall()
                assert len(contents) == size
                return contents

        self.reads.append((recording, output, self.background(slowly)))
        time.sleep(self.choose.choice([0, 0.01, 0.05]))

    def check_reads(self, include_share):
        for read in [read for read in self.reads if include_share or not read[0].is_on_share]:
            self.reads = [other for other in self.reads if other is not read]
            recording, output, future = read
            if isinstance(future.exception(NEVER), OSError):
                continue
            seen = decoded(output, future.result())
            assert any(
                shows(output, seen, movie[:length], recording.all_dz)
                for movie in reversed(recording.movies)
                for length in range(1, len(movie) + 1)
            ), (recording.kind, recording.is_on_share, output, origins(seen, recording.movies))
            self.answered += 1

    def shows_latest(self, recording, output):
        try:
            seen = decoded(output, self.path_of(recording, output).read_bytes())
        except OSError as error:
            self.last_seen = recording.kind, recording.is_on_share, output, error
            return False
        found = seen if output.endswith(".json") else origins(seen, recording.movies)
        self.last_seen = recording.kind, recording.is_on_share, output, recording.dz, found
        return shows(output, seen, recording.movies[-1], {recording.dz})

    def settle(self):
        self.check_reads(include_share=False)  # whether or not the share is stalled
        self.share.dials.is_stalled = 0
        self.check_reads(include_share=True)
        for recording in self.recordings:
            for output in OUTPUTS:
                try:
                    eventually(lambda r=recording, o=output: self.shows_latest(r, o), 30)
                except AssertionError:
                    pytest.fail(f"it stays at {self.last_seen}")
            recording.movies = recording.movies[-6:]

    def step(self):
        weights = {
            self.read: 20,
            self.append: 6,
            self.replace: 3,
            self.rename: 2,
            self.touch: 2,
            self.change_settings: 2,
            self.renumber: 1,
            self.stall_or_resume: 2,
            self.kill: 0.5,
        }
        (act,) = self.choose.choices(list(weights), list(weights.values()))
        act(self.choose.choice(self.recordings))


@pytest.mark.parametrize("seed", [1, 2])
def test_every_read_is_one_version_or_an_error(seed, data, tmp_path, mount):
    end = time.monotonic() + float(os.environ.get("SIFFMOUNT_MODEL_SECONDS", "0"))
    with ThreadPoolExecutor(STEPS) as pool, Share(tmp_path / "disk", data / "nas", -1) as share:
        share.dials.microseconds_a_request = 200
        world, rounds = World(seed, data, share, mount, pool.submit), 0
        while rounds < 2 or time.monotonic() < end:
            for _ in range(STEPS):
                world.step()
            world.settle()
            rounds += 1
        for recording in world.recordings:
            recording.writer.close()
    print(f"{rounds * STEPS} steps, {world.answered} reads answered")
    assert world.answered > 0
