"""A `mount` fixture that runs each test on the CPU and with CUDA. Import it to use it."""

import functools
import os

import pytest

from support.mounting import on_stand_in


@pytest.fixture(name="mount", params=["cpu", "cuda"])
def mount_on_each_device(request, mount):
    """The CUDA module runs on the stand-in, unless SIFFMOUNT_GPU says that there is a card."""
    env = os.environ if os.environ.get("SIFFMOUNT_GPU") else on_stand_in()
    return functools.partial(mount, f"--device={request.param}", env=env)
