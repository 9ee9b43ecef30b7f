"""Nobody reads through the view what the data would refuse them."""

import pytest

from support.mounting import Mounted
from support.recordings import Movie, numbered, write_scanimage
from support.users import needs_root, reads, sh

pytestmark = needs_root
# The capabilities stand in for the rights to the data and to FUSE that a lab would give it.
CAPABILITIES = [f"--{kind}-caps=+sys_admin,+dac_override" for kind in ("inh", "ambient")]
SERVICE_ACCOUNT = ["setpriv", "--reuid=1500", "--regid=1500", "--clear-groups", *CAPABILITIES]


@pytest.fixture(params=[[], SERVICE_ACCOUNT], ids=["root", "a service account"])
def serve(request, public):
    """Root asks the kernel, and any other user works the rights out."""
    always = ("-o", "allow_other", "--cache-size=0")
    return lambda *flags: Mounted(
        public / "data", public / "v", *always, *flags, launcher=request.param
    )


def test_others_read_only_what_they_could_in_the_data(public, serve):
    (public / "secret").mkdir(0o700)
    for name in ("data/open", "data/closed", "data/listed", "secret/far"):
        write_scanimage(public / f"{name}.tif", numbered(2))
    (public / "data/closed.tif").chmod(0o600)
    (public / "data/link.tif").symlink_to("../secret/far.tif")
    sh("setfacl -m u:65534:--- data/listed.tif", cwd=public)
    with serve() as view:
        for name in ("open", "closed", "listed", "link"):
            path = view / f"{name}/raw/{name}.tif"
            assert path.read_bytes()
            assert reads(path, 65534) == (path.read_bytes() if name == "open" else b"")


def test_an_access_list_grants_its_user_and_no_other(public, serve):
    (public / "data/own").mkdir(0o700)
    for name in ("a", "own/b"):
        write_scanimage(public / f"data/{name}.tif", numbered(2))
        (public / f"data/{name}.tif").chmod(0o600)
    sh("setfacl -m u:1001:r data/a.tif data/own/b.tif; setfacl -m u:1001:x data/own", cwd=public)
    with serve() as view:
        for path in (view / "a/raw/a.tif", view / "own/b/raw/b.tif"):
            assert reads(path, 1001) == path.read_bytes()
            assert reads(path, 1002) == b""
        sh("setfacl -b data/a.tif", cwd=public)
        assert reads(view / "a/raw/a.tif", 1001) == b""


def test_owners_groups_and_masks_count_as_in_the_data(public, serve):
    changes = {
        "owned": "chown 1001 {0}; chmod 600 {0}",
        "not_for_its_owner": "chown 1001 {0}; chmod 044 {0}",
        "grouped": "chgrp 2000 {0}; chmod 640 {0}",
        "not_for_its_group": "chgrp 2000 {0}; chmod 604 {0}",
        "listed_group": "chmod 600 {0}; setfacl -m g:2000:r {0}",
        "own_group_in_a_list": "chgrp 2000 {0}; chmod 640 {0}; setfacl -m u:1001:- {0}",
        "masked": "chmod 604 {0}; setfacl -m u:1001:r,g:2000:r,m:x {0}",
    }
    for name, change in changes.items():
        write_scanimage(public / f"data/{name}.tif", numbered(2))
        sh(change.format(f"data/{name}.tif"), cwd=public)
    callers = [(1001,), (1001, 2000), (1002, 2000), (1002,)]
    with serve() as view:
        for name in changes:
            in_data = [bool(reads(public / f"data/{name}.tif", *each)) for each in callers]
            in_view = [bool(reads(view / f"{name}/raw/{name}.tif", *each)) for each in callers]
            assert in_view == in_data, name
            assert any(in_data) and not all(in_data)


def test_a_reference_that_one_may_not_read_closes_what_is_registered_to_it(public, serve):
    for name in ("a", "secret"):
        write_scanimage(public / f"data/{name}.tif", Movie(0, 4, (64, 64), 20).frames)
    with serve("--set=registration.reference=secret") as view:
        assert reads(view / "a/registered/shifts.csv", 1001)
        (public / "data/secret.tif").chmod(0o600)
        assert not reads(view / "a/registered/shifts.csv", 1001)
