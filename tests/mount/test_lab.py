"""Installing, and serving a lab."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from support.mounting import (
    BUILD,
    ROOT,
    Mounted,
    configured_build,
    eventually,
    needs_plain_build,
    run,
)
from support.recordings import Movie, numbered, write_scanimage
from support.users import needs_root, reads, sh

pytestmark = [needs_root, needs_plain_build]


@pytest.fixture(scope="module", params=["deb", "cmake --install"])
def package(request):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        with configured_build():
            if request.param == "deb":
                sh(f"cpack --config {BUILD}/CPackConfig.cmake -B .; dpkg -x *.deb root", cwd=folder)
                assert "libfuse3" in sh(f"dpkg -f {folder}/*.deb Depends")
            else:
                sh(f"cmake --install {BUILD} --prefix {folder}/root/usr")
        yield Path(folder) / "root/usr"


@pytest.mark.outside("the packaging tools")
def test_an_ordinary_user_mounts_the_demo_from_the_package(package, public):
    os.chown(public, 65534, 65534)
    work = """siffmount demo d; siffmount d v --cache-dir c; trap "siffmount -u v" EXIT
        tail -n 1 v/fly_00001/registered/shifts.csv"""
    # Distributions let everyone open /dev/fuse; a container may not, so the test has its own.
    script = f"""mkdir dev; mount -t tmpfs none dev; mknod -m 666 dev/fuse c 10 229
        mount --bind dev/fuse /dev/fuse; export PATH={package}/bin:$PATH
        setpriv --reuid 65534 --regid 65534 --clear-groups sh -ec '{work}'"""
    (public / "script").write_text(script)
    assert sh("unshare -m sh -e script", cwd=public).splitlines()[-1].startswith("120,")


@pytest.mark.outside("the packaging tools")
def test_fstab_units_and_manual(package, public):
    write_scanimage(public / "data/a.tif", numbered(2))
    (public / "fstab").write_text(
        f"{public}/data {public}/v fuse.siffmount ro,nofail,dz=4,cache_size=0 0 0\n"
    )
    units = package / "lib/systemd"
    (public / "script").write_text(f"""mount -t tmpfs none /usr/local/bin
        ln -s {package}/bin/siffmount /usr/local/bin
        mkdir v; mount -T fstab {public}/v; grep '"dz": 4' v/a/metadata.json; umount v
        systemd-analyze verify --man=no {units}/system/siffmount@.service
        export XDG_RUNTIME_DIR={public}
        systemd-analyze verify --user --man=no {units}/user/siffmount@.service""")
    assert '"dz": 4' in sh("unshare -m sh -e script", cwd=public)
    assert "--memory" in sh(f"zcat -f {package}/share/man/man1/siffmount.1* | tr -d '\\\\'")
    complete = "COMP_WORDS=(siffmount ex); COMP_CWORD=1; _siffmount; echo $COMPREPLY"
    assert (
        sh(f"bash -c '. {package}/share/bash-completion/completions/siffmount; {complete}'")
        == "export\n"
    )


@pytest.mark.outside("the packaging tools")
def test_an_outside_program_links_against_the_library(package, public):
    write_scanimage(public / "data/a.tif", numbered(3))
    shutil.copytree(ROOT / "examples/frame_sum", public / "source")
    sh(f"cmake -S source -B build -DCMAKE_PREFIX_PATH={package} && cmake --build build", cwd=public)
    assert float(sh("build/frame_sum data/a.tif", cwd=public)) == numbered(3)[0].sum()


@pytest.mark.parametrize(("mode", "is_shared"), [(0o2770, True), (0o777, False), (0o2777, False)])
def test_only_a_cache_that_is_shared_on_purpose_serves_the_group(public, mode, is_shared):
    lab = 2000
    write_scanimage(public / "data/a.tif", Movie(0, 20, (64, 64), 5, motion=0.3).frames)
    (public / "cache").mkdir()
    os.chown(public / "cache", 0, lab)
    (public / "cache").chmod(mode)
    # The build may lie where only its owner can reach it.
    sh(f"cp -d {BUILD}/siffmount {BUILD}/libsiffmount.so* .", cwd=public)

    def warm(user, *more):
        command = [public / "siffmount", "warm", public / "data", f"--cache-dir={public}/cache"]
        identity = {"user": user, "group": user, "extra_groups": [lab]}
        options = {"capture_output": True, "text": True, "env": {"LD_LIBRARY_PATH": str(public)}}
        return subprocess.run([*command, *more], check=False, umask=0o77, **options, **identity)

    assert warm(1001, "--shard=1/1").stdout == "20 frames registered\n"
    if is_shared:
        assert [warm(user).stdout for user in (1002, 1003)] == ["0 frames registered\n"] * 2
    else:
        assert "another user" in warm(1002).stderr
    assert all(reads(file, 1004) == b"" for file in (public / "cache").rglob("*.sqlite*"))


@pytest.mark.outside("Samba")
def test_samba_serves_the_same_bytes(public):
    run("demo", public / "data")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    share = (ROOT / "examples/smb.conf").read_text().replace("/srv/siffmount/view", f"{public}/v")
    kinds = (
        "lock directory",
        "state directory",
        "cache directory",
        "pid directory",
        "private dir",
        "ncalrpc dir",
    )
    own = "".join(f"{kind} = {public}\n" for kind in kinds)
    (public / "smb.conf").write_text(
        f"[global]\ninterfaces = 127.0.0.1\nbind interfaces only = yes\nsmb ports = {port}\n{own}"
        f"disable netbios = yes\nmap to guest = bad user\nlog file = {public}/log\n"
        f"{share}guest ok = yes\n"
    )
    client = f"smbclient //127.0.0.1/imaging -p {port} -N -s smb.conf -c"
    command = ["smbd", "-F", "--no-process-group", "-s", public / "smb.conf"]
    with (
        Mounted(public / "data", public / "v", "-o", "allow_other") as view,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True) as server,
    ):
        try:
            eventually(lambda: "fly_00001" in subprocess.getoutput(f"cd {public}; {client} ls"), 30)
            name = "fly_00001/registered/fly_00001_registered.ims"
            (public / "rest").write_bytes(bytes(1_000_001))
            sh(f"{client} 'get {name} whole; reget {name} rest'", cwd=public)
            assert (public / "whole").read_bytes() == (view / name).read_bytes()
            assert (public / "rest").read_bytes()[1_000_001:] == (view / name).read_bytes()[
                1_000_001:
            ]
        finally:
            server.terminate()
