"""Writers of ScanImage TIFF and .siff files, and simulated movies with a known truth."""

import json
import struct

import numpy as np
from scipy import ndimage

EPOCH_NS = 1_700_000_000 * 10**9
TAU_BINS = 629
BIN_NS = 0.02


def literal(value):
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, list):
        return "[" + " ".join(map(literal, value)) + "]"
    return str(value)


def header(channels=1, slices=1, repeats=1, flyback=0, fast=True, **more):
    """Modern settings text. In `more`, a double underscore stands for a dot."""
    stack = slices > 1
    keys = {
        "hChannels.channelSave": list(range(1, channels + 1)) if channels > 1 else 1,
        "hFastZ.discardFlybackFrames": flyback > 0,
        "hFastZ.enable": stack and fast,
        "hFastZ.numDiscardFlybackFrames": flyback,
        "hRoiManager.imagingFovUm": "[-50 -25;50 -25;50 25;-50 25]",
        "hRoiManager.scanFrameRate": 30,
        "hScan2D.logFramesPerFile": "Inf",
        "hStackManager.actualNumSlices": slices,
        "hStackManager.enable": stack,
        "hStackManager.framesPerSlice": repeats,
        "hStackManager.stackMode": "'fast'" if fast else "'slow'",
        "hStackManager.zs": [5 * z for z in range(slices) for _ in range(repeats)],
    }
    keys |= {key.replace("__", "."): value for key, value in more.items()}
    return "".join(f"SI.{key} = {literal(value)}\n" for key, value in keys.items())


def roi_groups(*fields):
    """Each field is (centre x, centre y, size x, size y, width, height)."""
    rois = [
        {"zs": 0, "scanfields": {"centerXY": f[:2], "sizeXY": f[2:4], "pixelResolutionXY": f[4:]}}
        for f in fields
    ]
    return json.dumps({"RoiGroups": {"imagingRoiGroup": {"rois": rois}}})


def scan_text(scan):
    return (
        f"frameNumbers = {scan + 1}\nframeNumberAcquisition = {scan + 1}\n"
        f"frameTimestamps_sec = {scan / 30:.9f}\nepoch = [2024  3  1 12  0 5.250]\n"
    ).ljust(200)


def siff_text(scan, drift=0.0):
    seconds = scan / 30
    return (
        f"frameNumbers = {scan}\nframeNumberAcquisition = {scan}\n"
        f"frameTimestamps_sec = {seconds:.6f}\n"
        f"mostRecentSystemTimestamp_epoch = {EPOCH_NS + scan // 30 * 10**9}\n"
        f"epoch = {EPOCH_NS + round(seconds * (1 + drift) * 1e9)}\n"
    )


class Writer:
    """Appends pages; each links to the end of the file until `close` ends the chain."""

    def __init__(self, path, settings, rois=""):
        self.file = open(path, "w+b")  # noqa: SIM115
        self.texts = [text.encode("latin-1") + b"\0" for text in (settings, rois)]
        sizes = [len(text) for text in self.texts]
        start = struct.pack("<2sHHHQIIII", b"II", 43, 8, 0, 32 + sum(sizes), 0x07030301, 4, *sizes)
        self.file.write(start + b"".join(self.texts))
        self.link = 8

    def add(self, shape, text, strip, lead=b"", encoding=None, signed=True):
        """`strip` is bytes, or the size of a hole."""
        is_hole = isinstance(strip, int)
        size = strip if is_hole else len(strip)
        count = 18 if encoding is None else 19
        at = self.file.tell() + 16 + 20 * count
        data = at + len(text) + len(lead)
        settings, rois = map(len, self.texts)
        tags = [
            (256, 4, 1, shape[1]), (257, 4, 1, shape[0]), (258, 3, 1, 16 if count == 18 else 64),
            (259, 3, 1, 1), (262, 3, 1, 1), (270, 2, len(text), at), (273, 16, 1, data),
            (274, 3, 1, 1), (277, 3, 1, 1), (278, 4, 1, shape[0]), (279, 16, 1, size),
            (282, 5, 1, 1 << 32), (283, 5, 1, 1 << 32), (284, 3, 1, 1), (296, 3, 1, 3),
            (305, 2, settings, 32), (315, 2, rois, 32 + settings if rois > 8 else 0),
            (339, 3, 1, 2 if signed else 1), (907, 1, 1, encoding),
        ][:count]  # fmt: skip
        entries = b"".join(struct.pack("<HHQQ", *tag) for tag in tags)
        self.link = at - 8
        self.file.write(struct.pack("<Q", count) + entries + struct.pack("<Q", data + size))
        self.file.write(text.encode("latin-1") + lead + (b"" if is_hole else strip))
        if is_hole:
            self.file.seek(size, 1)

    def add_pixels(self, page, text):
        self.add(page.shape, text, page.tobytes(), signed=page.dtype.kind == "i")

    def add_photons(self, counts, bins, text, compressed):
        if compressed:
            strip, lead = bins.astype("<u2").tobytes(), counts.astype("<u2").tobytes()
        else:
            y, x = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
            strip, lead = (y << 48 | x << 32 | bins).astype("<u8").tobytes(), b""
        self.add(counts.shape, text, strip, lead, int(compressed), signed=False)

    def close(self, terminate=True):
        self.file.truncate()
        if terminate:
            self.file.seek(self.link)
            self.file.write(bytes(8))
        self.file.close()


def write_scanimage(path, pages, settings=None, rois="", channels=1, first=0, text=scan_text):
    writer = Writer(path, settings or header(channels), rois)
    for i, page in enumerate(pages):
        writer.add_pixels(page, text(first + i // channels))
    writer.close()
    return pages


def write_sparse(path, count, shape, settings=None):
    """Pixels are holes, except in the last page, which is returned."""
    writer = Writer(path, settings or header())
    for i in range(count - 1):
        writer.add(shape, scan_text(i), 2 * shape[0] * shape[1])
    last = np.resize(np.arange(1, 30_000, dtype="<i2"), shape)
    writer.add_pixels(last, scan_text(count - 1))
    writer.close()
    return last


def arrivals(rng, count, taus=(0.6, 2.5), fractions=(0.4, 0.6), center=1.5, sigma=0.1):
    delays = rng.exponential(rng.choice(taus, count, p=fractions))
    return np.rint((rng.normal(center, sigma, count) + delays) / BIN_NS).astype(int) % TAU_BINS


def write_siff(path, counts, layout=None, rois="", bins=None, compressed=None, text=siff_text):
    """By default raw and compressed frames take turns. Returns each frame's arrival bins."""
    layout = layout or {}
    timing = {"hScan2D__hAcq__Tau_bins": TAU_BINS, "hScan2D__hAcq__binResolution": 2}
    writer = Writer(path, header(**layout, **timing), rois)
    rng = np.random.default_rng(0)
    bins = bins or [arrivals(rng, int(frame.sum())) for frame in counts]
    for i, frame in enumerate(counts):
        kind = i % 3 == 0 if compressed is None else compressed
        writer.add_photons(frame, bins[i], text(i // layout.get("channels", 1)), kind)
    writer.close(terminate=False)
    return bins


def numbered(count, height=8, width=10, dtype="<i2"):
    """Pages in which no two pixels near each other are equal."""
    values = np.arange(count * height * width) * 7 % 32003 - (50 if dtype == "<i2" else 0)
    return values.astype(dtype).reshape(count, height, width)


class Movie:
    """Cells of 4 px radius that fire, over neuropil, with drift, jitter, jolts and shot noise."""

    def __init__(self, seed, frames, shape, photons, motion=1.0, wave=0.0):
        rng = np.random.default_rng(seed)
        pad = 24
        size = (shape[0] + 2 * pad, shape[1] + 2 * pad)
        centers = np.empty((0, 2))
        while len(centers) < size[0] * size[1] // 550:
            at = rng.uniform(5, np.array(size) - 6)
            if np.all(np.hypot(*(centers - at).T) > 9):
                centers = np.vstack([centers, at])
        neuropil = ndimage.gaussian_filter(rng.normal(size=size), 3)
        background = np.maximum(1 + 0.15 * neuropil / neuropil.std(), 0.1)
        self.traces = np.zeros((frames, len(centers)))
        for t in range(frames):
            self.traces[t] = 0.88 * self.traces[t - 1] + 1.5 * (rng.random(len(centers)) < 0.03)
        self.traces = (1 + self.traces) * rng.uniform(1, 3, len(centers))
        labels, cover = np.zeros(size, int), np.zeros(size)
        y, x = np.indices(size)
        for i, (cy, cx) in enumerate(centers):
            near = np.s_[int(cy) - 5 : int(cy) + 6, int(cx) - 5 : int(cx) + 6]
            disc = np.clip(4.5 - np.hypot(y[near] - cy, x[near] - cx), 0, 1)
            labels[near][disc > 0], cover[near][disc > 0] = i, disc[disc > 0]

        drift = ndimage.gaussian_filter1d(rng.normal(size=(frames + 99, 2)), 12, axis=0)[:frames]
        jolts = rng.normal(0, 4, (frames, 2)) * (rng.random((frames, 1)) < 0.03)
        drift = 2.8 * (drift - drift.mean(0)) / (drift.std(0) + 1e-9)
        self.motion = motion * np.clip(drift + rng.normal(0, 0.8, (frames, 2)) + jolts, -10, 10)
        phases = rng.uniform(0, 2 * np.pi, (frames, 1))
        self.bend = wave * np.sin(2 * np.pi * np.arange(shape[0]) / shape[0] * 1.5 + phases)
        self.centers = centers - pad
        scale = photons / (background + cover * self.traces.mean(0)[labels]).mean()
        self.frames = np.empty((frames, *shape), "<i2")
        y, x = np.indices(shape) + pad
        for t, (dy, dx) in enumerate(self.motion):
            light = ndimage.gaussian_filter(background + cover * self.traces[t][labels], 0.7)
            moved = ndimage.map_coordinates(
                light, [y - dy, x - dx - self.bend[t, :, None]], order=1
            )
            self.frames[t] = rng.poisson(scale * moved)

    def error(self, corrections):
        """The RMS length of the motion that is left, about its own mean."""
        left = self.motion + corrections
        return np.sqrt(((left - left.mean(0)) ** 2).sum(1).mean())

    def local_error(self, dy, dx):
        """The same for corrections at each pixel, away from the edges."""
        rows = np.arange(self.bend.shape[1])
        bend = np.array(
            [np.interp(rows - dy[t].mean(1), rows, own) for t, own in enumerate(self.bend)]
        )
        left_y = dy + self.motion[:, :1, None]
        left_x = dx + self.motion[:, 1:, None] + bend[:, :, None]
        squares = sum((left - left.mean(0)) ** 2 for left in (left_y, left_x))
        return np.sqrt(squares[:, 16:-16, 16:-16].mean())
