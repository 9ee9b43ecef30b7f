"""The shape of the code, and what the manual says of it."""

import json
import shlex
import subprocess

import pytest

from support.mounting import BUILD, ROOT, configured_build, run


@pytest.mark.parametrize(
    ("folder", "allowed", "refused"),
    [
        ("src/volume", "siffmount/volume.hpp", "runtime/memory.hpp"),
        ("src/runtime", "siffmount/key.hpp", "siffmount/stack.hpp"),
        ("src/stack", "runtime/memory.hpp", "readers/pages.hpp"),
        ("src/readers", "stack/frames.hpp", "siffmount/virtual_file.hpp"),
        ("src/analysis", "stack/frames.hpp", "readers/pages.hpp"),
        ("src/formats", "stack/frames.hpp", "analysis/preview.hpp"),
        ("src/recording", "analysis/preview.hpp", "formats/table.hpp"),
        ("src/outputs", "formats/table.hpp", "siffmount/view.hpp"),
        ("mount", "siffmount/view.hpp", "runtime/fail.hpp"),
    ],
)
def test_an_include_against_the_flow_fails(folder, allowed, refused):
    target = {"mount": "siffmount"}.get(folder, f"siffmount_{folder[4:]}")
    with configured_build():
        commands = json.loads((BUILD / "compile_commands.json").read_text())
    command = next(each["command"] for each in commands if f"/{target}.dir/" in each["command"])
    flags = [word for word in shlex.split(command) if word.startswith(("-I", "-std"))]

    def finds(header):
        source = f'#if !__has_include("{header}")\n#error\n#endif\n'
        preprocess = ["c++", "-E", "-xc++", "-", *flags]
        return not subprocess.run(
            preprocess, input=source, text=True, capture_output=True
        ).returncode

    with configured_build():
        assert (finds(allowed), finds(refused)) == (True, False)


def test_headers_say_what_they_are_for_and_go_round_no_layer():
    for path in (path for top in ("include", "src", "mount") for path in (ROOT / top).rglob("*pp")):
        text = path.read_text()
        assert '#include "..' not in text, path
        assert path.suffix != ".hpp" or text.startswith("// "), path


def test_the_settings_page_has_the_programs_table():
    assert run("settings", "--markdown").stdout in (ROOT / "docs/settings.md").read_text()
    assert "dff.window (timepoints)" in run("settings").stdout
