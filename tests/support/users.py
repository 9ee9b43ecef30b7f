"""Acting as other users, which needs root."""

import os
import subprocess

import pytest

needs_root = pytest.mark.skipif(os.geteuid() != 0 and not os.environ.get("CI"), reason="needs root")


def sh(script, **options):
    done = subprocess.run(
        ["sh", "-ec", script], capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def reads(path, user, *groups):
    identity = {"user": user, "group": user, "extra_groups": groups}
    return subprocess.run(["cat", path], capture_output=True, check=False, **identity).stdout
