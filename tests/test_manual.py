"""The manual's commands, run as they are written, by someone who has only the tarball."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.mounting import BUILD, ROOT, configured_build, needs_plain_build, run

pytestmark = [pytest.mark.outside("the packaging tools"), needs_plain_build]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_in(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def script_of(page):
    return "".join(
        text if language == "sh" else f"{sys.executable} - <<'END'\n{text}END\n"
        for language, text in blocks_in(page, "sh", "python")
    )


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The PATH of someone who followed the page on installing."""
    folder = tmp_path_factory.mktemp("with a space, and more")
    environment = os.environ | {"SIFFMOUNT_BUILD": str(BUILD)}
    with configured_build():
        subprocess.run([ROOT / "scripts/tarball", folder], check=True, env=environment)
    command = ["bash", "-ec", script_of("docs/installing.md") + 'echo -n "$PATH"']
    return subprocess.check_output(command, cwd=folder, text=True)


@pytest.fixture
def shell(installed, tmp_path):
    def call(script, **variables):
        environment = os.environ | {"HOME": str(tmp_path), "PATH": installed} | variables
        done = subprocess.run(
            ["bash", "-ec", script], cwd=ROOT, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    yield call
    for view in ("view", "demo/view", "siffmount-demo/view"):
        run("-u", tmp_path / view, check=False)


def test_the_tutorial(shell, tmp_path):
    said = shell(script_of("docs/tutorial.md"))
    assert "120 timepoints" in said and "fs 10 Hz, dx 1.25 µm" in said
    cells, height = re.search(r"Of (\d+) cells, .* dF/F of ([\d.]+)", said).groups()
    # The demo has 27 cells in each plane, and one spike raises a cell by 1.5.
    assert 50 <= int(cells) <= 58 and 1.5 <= float(height) < 8
    assert (tmp_path / "demo/mouse.ims").stat().st_size > 1e6
    assert not os.path.ismount(tmp_path / "demo/view")


def test_the_readme(shell, data, tmp_path):
    run("demo", data)
    # This is already a part of scripts/test.
    script = re.sub(r"^scripts/test.*", "", script_of("README.md"), flags=re.M)
    with configured_build():
        said = shell(script, SIFFMOUNT_BUILD=str(BUILD))
    paths = re.findall(r"^  in .*: +(/.*)", said, re.M)
    assert len(paths) == 3 and all(Path(path).read_bytes() for path in paths)
    assert not os.path.ismount(tmp_path / "view") and (tmp_path / "view").is_dir()


def test_the_tarball_loads_nothing_of_the_systems_and_has_each_licence(shell, installed, data):
    top = Path(installed.split(":")[0]).parent
    run("demo", data)
    (data.parent / "link").symlink_to(top / "bin/siffmount")
    status = shell("~/link ~/data ~/view; cat ~/view/*/report.html; siffmount status ~/view --json")
    process = Path("/proc", re.search(r'"pid": (\d+)', status)[1])
    loaded = re.findall(r" (/.*\.so[.\d]*)$", (process / "maps").read_text(), re.M)
    # With NVIDIA's driver, that and cuFFT are the system's.
    own = {Path(path) for path in loaded if not re.search("libcu(da|fft)|libnv", path)}
    assert {path.parent for path in own} == {top / "lib"}
    assert (process / "comm").read_text() == "siffmount\n"
    packages = re.findall(r"^  (\S+):", (top / "licences/README").read_text(), re.M)
    assert {"libc6", "libfftw3-single3"} < set(packages)
    assert all((top / "licences" / package).stat().st_size for package in packages)


def test_the_settings_in_the_how_tos_are_taken(data, mount):
    run("demo", data)
    (_, for_dandi), *_ = blocks_in("docs/how-to.md", "json")
    (data / "siffmount.json").write_text(for_dandi)
    view = mount()
    assert view.metadata("mouse_00001")["warnings"] == []
    assert (view / "mouse_00001/mouse_00001.nwb").exists()


def test_the_librarys_example(data, tmp_path):
    run("demo", data)
    [(_, source)] = blocks_in("docs/library.md", "cpp")
    command = ["c++", "-std=c++20", "-xc++", "-", f"-I{ROOT}/include", "-o", tmp_path / "example"]
    command += [f"-L{BUILD}", "-lsiffmount", f"-Wl,-rpath,{BUILD}"]
    subprocess.run(command, input=source, text=True, check=True)
    assert subprocess.run([tmp_path / "example", data / "mouse_00001.tif"]).returncode == 0


def test_without_apt_the_missing_packages_are_named(tmp_path):
    for program in ("dirname", "cat"):
        (tmp_path / program).symlink_to(f"/usr/bin/{program}")
    command = ["/bin/bash", "-c", "source scripts/common.sh; need_build_packages"]
    done = subprocess.run(command, cwd=ROOT, env={"PATH": tmp_path}, capture_output=True, text=True)
    assert "cmake" in done.stderr and "highway-devel" in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
