"""Writers of other microscopes' files. Pixels are T Z C Y X, and times T Z."""

import itertools
from xml.sax.saxutils import quoteattr

import h5py
import numpy as np
import scipy.io
import tifffile


def movie(*shape, dtype="u2"):
    return np.random.default_rng(shape).integers(0, 4000, shape).astype(dtype)


def element(tag, *inside, **attributes):
    listed = "".join(f" {key}={quoteattr(str(value))}" for key, value in attributes.items())
    return f"<{tag}{listed}>{''.join(inside)}</{tag}>\n"


def write_plain(path, pages, description=None):
    with tifffile.TiffWriter(path) as tiff:
        for number, page in enumerate(np.reshape(pages, (-1, *np.shape(pages)[-2:]))):
            tiff.write(page, description=None if number else description, metadata=None)


def prairie_state(depth=None, **values):
    def stated(key, value):
        if not isinstance(value, dict):
            return element("PVStateValue", key=key, value=value)
        parts = (element("IndexedValue", index=axis, value=own) for axis, own in value.items())
        return element("PVStateValue", *parts, key=key)

    parts = [stated(*item) for item in values.items()]
    if depth is not None:
        devices = [
            element("SubindexedValue", subindex=i, value=z) for i, z in enumerate((9, depth))
        ]
        axis = element("SubindexedValues", *devices, index="ZAxis")
        parts.append(element("PVStateValue", axis, key="positionCurrent"))
    return element("PVStateShard", *parts)


def write_bruker(
    folder, pixels, times, bursts=(), bidirectional=False, paged=False, put=write_plain
):
    """Channels are numbered from 2, and planes 3 µm apart. `bursts` are where new ones begin."""
    folder.mkdir(parents=True)
    count, planes, channels, height, width = pixels.shape
    if planes > 1:
        turns = [-1 if bidirectional and t % 2 else 1 for t in range(count)]
        cycles = [[(t, z) for z in range(planes)[::turn]] for t, turn in enumerate(turns)]
    else:
        cycles = [
            [(t, 0) for t in range(*ends)] for ends in itertools.pairwise((0, *bursts, count))
        ]
    sequences = []
    for cycle, places in enumerate(cycles, 1):
        frames = []
        for index, (t, z) in enumerate(places, 1):
            files = []
            for c in range(channels):
                name = f"run_Cycle{cycle:05}_Ch{c + 2}_{1 if paged else index:06}.ome.tif"
                if not paged:
                    put(folder / name, pixels[t, z, c])
                elif index == 1:
                    put(folder / name, [pixels[*place, c] for place in places])
                named = {"channel": c + 2, "channelName": f"<dye {c}>", "filename": name}
                files.append(element("File", **named, **({"page": index} if paged else {})))
            since = times[t, z] - (times[places[0]] if bursts else 0)
            clocks = {"relativeTime": since, "absoluteTime": times[t, z] + 1.5, "index": index}
            frames.append(element("Frame", *files, prairie_state(3 * z or None), **clocks))
        kind = "TSeries ZSeries Element" if planes > 1 else "TSeries Timed Element"
        sequences.append(
            element("Sequence", *frames, type=kind, cycle=cycle, bidirectionalZ=bidirectional)
        )
    scale = {"XAxis": 0.5, "YAxis": 0.75, "ZAxis": 3}
    top = prairie_state(
        0, framePeriod=0.001, linesPerFrame=height, pixelsPerLine=width, micronsPerPixel=scale
    )
    text = element("PVScan", top, *sequences, version="5.6.64.400", date="3/4/2024 1:02:03 PM")
    (folder / "run.xml").write_text('<?xml version="1.0"?>\n' + text, "utf-8-sig")


def write_thorlabs(folder, pixels, flyback=0, raw=True, frames=None):
    """Channels begin with B. With several planes it is a fast z-stream."""
    folder.mkdir(parents=True)
    count, planes, channels, height, width = pixels.shape
    names = [f"Chan{letter}" for letter in "BCD"[:channels]]
    mask = (1 << channels) - 1 << 1
    period = planes + flyback if planes > 1 else 1
    stream = {"enable": int(raw), "rawData": int(raw), "zFastEnable": int(planes > 1)}
    text = element(
        "ThorImageExperiment",
        element("Date", uTime=1_700_000_000),
        element("Camera", pixelSizeUM=9, width=3, height=3),
        element("LSM", pixelX=width, pixelY=height, pixelSizeUM=0.8, frameRate=30, channel=mask),
        element(
            "Wavelengths",
            *(element("Wavelength", name=name) for name in names),
            element("ChannelEnable", Set=mask),
        ),
        element("ZStage", steps=planes if planes > 1 or not raw else 7, stepSizeUM=-4),
        element("Timelapse", timepoints=count),
        element("Streaming", frames=frames or count * period, flybackFrames=flyback, **stream),
    )
    (folder / "Experiment.xml").write_text(text)
    write_plain(folder / f"{names[0]}_Preview.tif", pixels[-1, -1, 0])
    if raw:
        junk = np.full((count, period - planes, channels, height, width), 9999, "<u2")
        np.concatenate([pixels, junk], 1).tofile(folder / "Image_001_001.raw")
        return
    for t, z, c in np.ndindex(count, planes, channels):
        write_plain(folder / f"{names[c]}_001_001_{z + 1:03}_{t + 1:03}.tif", pixels[t, z, c])


def write_scanbox(path, pixels, bidirectional=False, compressed=True):
    """A lone channel is the second detector's."""
    _, planes, channels, height, width = pixels.shape
    (65535 - pixels).astype("<u2").transpose(0, 1, 3, 4, 2).tofile(path)
    info = {
        "sz": [height, width],
        "channels": 1 if channels == 2 else 3,
        "resfreq": 8000,
        "scanmode": int(not bidirectional),
        "scanbox_version": 2,
        "volscan": int(planes > 1),
        "otwave": np.arange(planes) * 100.0,
        "config": {"lines": height, "frames": 0, "magnification": 2},
        "calibration": np.array([(9.0, 9.0), (1.25, 1.5)], [("x", "O"), ("y", "O")]),
    }
    scipy.io.savemat(path.with_suffix(".mat"), {"info": info}, do_compression=compressed)


def ome_xml(shape, *images, uuid="urn:uuid:0"):
    """Each image is a list of (file, page, t, z, c). Frames come every 250 ms, planes every 10."""
    sizes = {f"Size{axis}": size for axis, size in zip("TZCYX", shape, strict=True)}
    sizes |= {"PhysicalSizeX": 400, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.5}
    described = []
    for number, places in enumerate(images):
        parts = [element("Channel", Name=f"dye {c}", SamplesPerPixel=1) for c in range(shape[2])]
        for name, page, t, z, c in places:
            file = element("UUID", f"urn:uuid:{name}", FileName=name)
            parts.append(element("TiffData", file, IFD=page, FirstT=t, FirstZ=z, FirstC=c))
            time = {"DeltaT": 250 * t + 10 * z, "DeltaTUnit": "ms"}
            parts.append(element("Plane", TheT=t, TheZ=z, TheC=c, **time))
        pixels = element("Pixels", *parts, DimensionOrder="XYCZT", Type="uint16", **sizes)
        described.append(element("Image", pixels, ID=f"Image:{number}"))
    return in_ome(*described, uuid=uuid)


def in_ome(*inside, uuid):
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return '<?xml version="1.0"?>' + element("OME", *inside, xmlns=schema, UUID=uuid)


def write_ome_set(folder, pixels, files=3, header="every"):
    """Frames are dealt to the files in no order. The XML is in every file, the last, or its own."""
    folder.mkdir(parents=True, exist_ok=True)
    frames = list(np.ndindex(pixels.shape[:3]))
    np.random.default_rng(1).shuffle(frames)
    hands = {f"set_{i}.ome.tif": frames[i::files] for i in range(files)}
    places = [(name, page, *at) for name, hand in hands.items() for page, at in enumerate(hand)]
    holder = "set.companion.ome" if header == "companion" else list(hands)[-1]
    if header == "companion":
        text = ome_xml(pixels.shape, places, uuid=f"urn:uuid:{holder}")
        (folder / holder).write_text(text, "utf-8-sig")
    pointer = element("BinaryOnly", MetadataFile=holder, UUID=f"urn:uuid:{holder}")
    for name, hand in hands.items():
        uuid = f"urn:uuid:{name}"
        is_whole = header == "every" or name == holder
        text = ome_xml(pixels.shape, places, uuid=uuid) if is_whole else in_ome(pointer, uuid=uuid)
        write_plain(folder / name, [pixels[at] for at in hand], text)


def write_nwb(path, pixels, times=None, name="Series", **attributes):
    """One channel. `attributes` are those of the data."""
    with h5py.File(path, "a") as file:
        file.attrs["nwb_version"] = "2.7.0"
        series = file.create_group(f"acquisition/{name}")
        series.attrs["neurodata_type"] = "TwoPhotonSeries"
        stored = pixels[:, :, 0].transpose(0, 3, 2, 1)
        stored = stored if pixels.shape[1] > 1 else stored[..., 0]
        series.create_dataset("data", data=stored, compression="gzip").attrs.update(attributes)
        if times is None:
            series.create_dataset("starting_time", data=0.0).attrs["rate"] = np.float32(12.5)
        else:
            series["timestamps"] = times
        plane = file.create_group(f"general/optophysiology/{name}")
        plane["grid_spacing"] = [0.5e-6, 0.75e-6, 4e-6]
        series["imaging_plane"] = h5py.SoftLink(plane.name)


def write_mesc(path, *units):
    with h5py.File(path, "w") as file:
        for number, pixels in enumerate(units):
            unit = file.create_group(f"MSession_0/MUnit_{number}")
            for axis, scale, name in (("X", 0.6, "µm"), ("Y", 0.7, "µm"), ("Z", 40.0, "ms")):
                unit.attrs[f"{axis}AxisConversionConversionLinearScale"] = scale
                unit.attrs[f"{axis}AxisConversionUnitName"] = np.int16([*map(ord, name), 0])
            for c in range(pixels.shape[2]):
                unit[f"Channel_{c}"] = 65535 - pixels[:, 0, c]
                unit.attrs[f"Channel_{c}_Conversion_ConversionLinearOffset"] = 65535.0
                unit.attrs[f"Channel_{c}_Conversion_ConversionLinearScale"] = -1.0
