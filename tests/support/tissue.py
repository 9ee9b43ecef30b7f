"""Simulated tissue, and a rig with faults that scans it. The truth of each movie is known."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

COUNTS = 60  # for a photon
ROOM = 80  # pixels of tissue beyond each edge of a frame


@dataclass
class Scan:
    frames: np.ndarray
    motion: np.ndarray
    depth: np.ndarray = None

    def errors(self, shifts):
        """The length of the motion that is left in each frame."""
        left = self.motion + shifts
        return np.hypot(*(left - np.median(left, 0)).T)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def grain(rng, shape, width):
    field = ndimage.gaussian_filter(rng.normal(size=shape), width, mode="wrap")
    return field / field.std()


def breathing(rng, count, size=2.0):
    walk = signal.lfilter([0.4], [1, -0.9], rng.normal(size=(count, 2)), axis=0)
    return size * walk + 0.3 * np.sin(np.arange(count) * 1.3)[:, None]


def calcium(rng, count, cells, rate=0.012):
    spikes = (rng.random((count, cells)) < rate) * rng.gamma(3, 0.5, (count, cells))
    return signal.lfilter([1], [1, -0.9], spikes, axis=0)


class Cortex:
    """Cells with a dark nucleus, or filled ones, in neuropil that has a signal of its own."""

    def __init__(
        self, seed, shape, diameter=12, density=0.15, stretch=1.15, nucleus=0.8, room=ROOM
    ):
        self.rng = rng = np.random.default_rng(seed)
        self.room, self.size = room, tuple(np.add(shape, 2 * room))
        self.places, self.bodies, self.glows = [], [], []
        centers = np.empty((0, 2))
        reach = int(diameter) + 2
        y, x = np.indices((2 * reach + 1,) * 2) - reach
        while len(centers) < density * np.prod(self.size) / (0.785 * diameter**2):
            at = rng.uniform(reach, np.subtract(self.size, reach + 1))
            if np.any(np.hypot(*(centers - at).T) < 0.95 * diameter):
                continue
            centers = np.vstack([centers, at])
            turned = (y - at[0] % 1 + 1j * (x - at[1] % 1)) * np.exp(1j * rng.uniform(0, np.pi))
            long = np.sqrt(rng.uniform(1, stretch))
            away = np.hypot(turned.real * long, turned.imag / long) * 2 / diameter
            away /= rng.uniform(0.87, 1.13)
            self.places.append(tuple(np.s_[int(c) - reach : int(c) + reach + 1] for c in at))
            self.bodies.append(away < 1)
            self.glows.append(
                ndimage.gaussian_filter(1.0 * (away < 1) - nucleus * (away < 0.55), 0.7)
            )
        vessels = np.clip(np.abs(grain(rng, self.size, 25)) * 6, 0.35, 1)
        self.neuropil = vessels * np.exp(0.25 * grain(rng, self.size, 1.3))
        for place, body in zip(self.places, self.bodies, strict=True):
            self.neuropil[place] *= 1 - 0.5 * ndimage.gaussian_filter(body * 1.0, 0.7)
        self.rest = rng.uniform(0.8, 1.8, len(centers))

    def light(self, levels, neuropil=1.0):
        image = neuropil * self.neuropil
        for place, glow, level in zip(self.places, self.glows, levels, strict=True):
            image[place] += level * glow
        return image

    def scan(self, motion, seed=0):
        """Each seed is another day's activity."""
        rng = np.random.default_rng(seed)
        self.traces = self.rest + 1.3 * calcium(rng, len(motion), len(self.rest))
        shared = 1 + 0.1 * calcium(rng, len(motion), 1, 0.05)[:, 0]
        return moved(map(self.light, self.traces, shared), motion, self.room)

    def masks(self):
        masks = np.zeros((len(self.places), *self.size), bool)
        for mask, place, body in zip(masks, self.places, self.bodies, strict=True):
            mask[place] = body
        return masks[:, self.room : -self.room, self.room : -self.room]


def moved(images, motion, room=ROOM):
    """By the shift theorem, so with no interpolation that a method could share."""
    frames = []
    for image, shift in zip(images, motion, strict=True):
        spectrum = ndimage.fourier_shift(fft.rfft2(image.astype("f4")), shift, image.shape[1])
        frames.append(fft.irfft2(spectrum, image.shape)[room:-room, room:-room].clip(0))
    return np.array(frames)


def detected(rng, photons, offset=0):
    counts = COUNTS * rng.gamma(3 * rng.poisson(photons), 1 / 3) + rng.normal(0, 8, photons.shape)
    return np.rint(counts + offset).clip(-8192, 8191).astype("<i2")


@functools.lru_cache(2)
def healthy(seed, count=160, shape=(192, 224)):
    motion = breathing(np.random.default_rng(seed), count)
    return Cortex(seed, shape, room=24).scan(motion), motion


def with_fault(fault, seed):
    rng = np.random.default_rng(seed)
    light, motion = healthy(seed)
    light, offset = light.copy(), np.zeros(light.shape, "f4")
    count, height, width = light.shape
    y, x = np.indices((height, width))
    each = functools.partial(rng.uniform, size=(count, 1, 1))
    if fault in ("saturating flashes", "dim flashes"):
        for frame in light[::4]:
            start = rng.integers(frame.size * 3 // 4)
            frame.ravel()[start : start + rng.integers(frame.size // 4)] += (
                12 if "dim" in fault else 500
            )
    elif fault == "a lit patch":
        for frame in light[2::5]:
            top, left = rng.integers(120, size=2)
            frame[top : top + 50, left : left + 60] += 60
    elif fault == "whole flashes":
        light[3::9] += 4
    elif fault == "ripples":
        offset += 150 * np.sin(x * 0.9 + y * 0.31 + each(0, 7)) + 60 * np.sin(
            x * 0.2 - y + each(0, 7)
        )
    elif fault == "a wandering ripple":
        offset += 80 * np.sin((x + 1.1 * width * y) * each(0.5, 0.7))
    elif fault == "a fixed slanted ripple":
        offset += 50 * np.sin(x * 0.6 + y * 0.25)
    elif fault == "stripes":
        offset += 40 * rng.normal(size=width) + 25 * rng.normal(size=(height, 1))
    elif fault == "hum":
        offset += 100 * np.sign(np.sin(y * 0.13 + each(0, 7)))
    elif fault == "bleaching":
        light *= np.linspace(4, 0.4, count)[:, None, None]
    else:
        assert fault == "none"
    return Scan(detected(rng, light, offset), motion)


FAULTS = (
    "none", "saturating flashes", "dim flashes", "a lit patch", "whole flashes", "ripples",
    "a wandering ripple", "a fixed slanted ripple", "stripes", "hum", "bleaching",
)  # fmt: skip


def with_jumps(seed, jumps, photons=1.5):
    """`jumps` has the offset of each equal part of the movie."""
    rng = np.random.default_rng(seed)
    motion = breathing(rng, 120) + np.repeat(jumps, 120 // len(jumps), 0)
    return Scan(detected(rng, photons * Cortex(seed, (224, 224)).scan(motion)), motion)


def fly_ring(seed, count=240):
    """Photon counts of a ring in which one bump of activity goes round."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((160, 160)) - 80
    ring = np.exp(0.2 * grain(rng, y.shape, 2)) / (
        1 + (np.abs(np.hypot(y, 0.9 * x) - 32) / 10) ** 8
    )
    headings, motion = np.cumsum(rng.normal(0, 0.15, count)), breathing(rng, count, 1.2)
    bumps = (np.cos((np.arctan2(y, x) - heading) / 2) ** 12 for heading in headings)
    light = moved((0.02 + ring * (0.1 + 2.5 * bump) for bump in bumps), motion, 16)
    return Scan(rng.poisson(light).astype("<i2"), motion)


def axons(seed, count=120):
    rng = np.random.default_rng(seed)
    fibres = np.zeros((10, 224, 224))
    for fibre in fibres:
        steps = np.exp(1j * (rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.04, 200))))
        path = np.cumsum(steps) - steps[:100].sum() + complex(*rng.uniform(40, 184, 2))
        np.add.at(
            fibre,
            (path.real.astype(int) % 224, path.imag.astype(int) % 224),
            rng.choice([1, 15], 200, p=[0.94, 0.06]),
        )
    fibres, motion = ndimage.gaussian_filter(fibres, (0, 1.2, 1.2)), breathing(rng, count)
    levels = 0.2 + 2 * calcium(rng, count, len(fibres))
    light = moved((0.01 + np.tensordot(level, fibres, 1) for level in levels), motion, 16)
    return Scan(detected(rng, light), motion)


class Block:
    """Tissue in three dimensions, with a voxel for each µm of depth."""

    def __init__(self, seed, side=128, depth=48):
        self.rng = np.random.default_rng(seed)
        shape = (depth, side + 48, side + 48)
        fine, coarse = grain(self.rng, shape, (2.2, 1.3, 1.3)), grain(self.rng, shape, 4)
        self.voxels = np.exp(0.35 * fine + 0.25 * coarse).astype("f4")

    def scan(self, depths, motion, photons=3):
        planes = (
            self.voxels[int(d)] * (1 - d % 1) + self.voxels[int(d) + 1] * (d % 1) for d in depths
        )
        return detected(self.rng, photons * moved(planes, motion, 24))
