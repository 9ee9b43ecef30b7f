"""A share that is slow, stalls and renumbers its files on demand."""

import contextlib
import ctypes
import mmap
import os
import subprocess
from pathlib import Path

from support.mounting import BUILD, eventually


class Dials(ctypes.Structure):
    _fields_ = [
        (name, ctypes.c_int64)
        for name in (
            "microseconds_a_request",
            "bytes_a_second",
            "is_stalled",
            "generation",
            "requests",
            "bytes",
            "waiting",
        )
    ]


class Share:
    """What is written into `disk` can be read at `path`.

    With negative `attribute_seconds` the kernel keeps no pages either. It knows a file here by its
    path, unlike a real client, and so can mix the pages of a file and of one that has replaced it.
    """

    def __init__(self, disk, path, attribute_seconds=1):
        self.disk, self.path = Path(disk), Path(path)
        for folder in (self.disk, self.path):
            folder.mkdir(parents=True, exist_ok=True)
        file = self.disk.with_suffix(".dials")
        file.write_bytes(bytes(Dials()))
        with open(file, "r+b") as shared:
            self.dials = Dials.from_buffer(mmap.mmap(shared.fileno(), 0))
        program = BUILD / "tests/test_share"
        self.process = subprocess.Popen([program, disk, path, file, str(attribute_seconds)])
        eventually(lambda: os.path.ismount(path))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.dials.is_stalled = 0
        self.process.terminate()
        self.process.wait()

    @contextlib.contextmanager
    def stalled(self):
        self.dials.is_stalled = 1
        try:
            yield
        finally:
            self.dials.is_stalled = 0

    def renumber(self):
        self.dials.generation += 1
