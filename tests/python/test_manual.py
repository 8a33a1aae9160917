"""The manual against the program: keys, flags, columns, the tutorial's output, and links."""

import contextlib
import doctest
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STUDY = {
    "regions": [{"under": "C3"}],
    "triggers": [{"phase_deg": 180, "count": 9}],
    "safety": {"min_interval_ms": 500},
}


def sections(page):
    """The text under each second-level heading, and that before the first under the name ""."""
    first, *rest = re.split(r"^## (.*)\n", (ROOT / "docs" / page).read_text(), flags=re.M)
    return {"": first} | dict(zip(rest[::2], rest[1::2], strict=True))


def listed(text):
    """The names in backticks in the first column of the tables."""
    cells = re.findall(r"^\| (`.*?) \|(?!.*\n\|---)", text, flags=re.M)
    return {name for cell in cells for name in re.findall(r"`(.*?)`", cell)}


def keys_under(binary, folder, path):
    """The keys that the program names as it refuses an unknown one here, and those below."""
    config = {"zzzz": 1}
    for key in reversed(path):
        config = {key: config}
    (folder / "c.yaml").write_text(json.dumps(STUDY | config))
    done = subprocess.run([binary, "check", folder / "c.yaml"], capture_output=True, text=True)
    found = re.search(r"zzzz is an unknown key.*the keys here are (.*?)$", done.stderr, re.S | re.M)
    paths = [(*path, key) for key in found[1].split(", ")] if found else []
    return paths + [below for each in paths for below in keys_under(binary, folder, each)]


def test_the_configuration_page_has_every_key_and_no_other(binary, tmp_path):
    keys, page = keys_under(binary, tmp_path, ()), sections("configuration.md")
    assert len(keys) > 100
    assert {path[0] for path in keys} == set(page) - {""}
    choices = {path[1:] for path in keys if (*path[:-1], "source_id") in keys}
    for section, text in list(page.items())[1:]:
        own = [path[1:] for path in keys if path[0] == section and len(path) > 1]
        # The keys that choose a stream are the same everywhere, and stand under `input`.
        own = [path for path in own if path not in choices or section == "input"]
        quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", text))))
        assert {path[-1] for path in own} <= quoted, section
        assert {path[0] for path in own} <= {name.split(".")[0] for name in listed(text)}, section
        assert listed(text) <= {name for path in own for name in (".".join(path), path[-1])}


def test_the_commands_page_has_every_flag_and_no_other(binary):
    def flags(text):
        return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))

    def help_of(*words):
        return subprocess.check_output([binary, *words, "--help"], text=True)

    page = sections("commands.md")
    commands = set(re.findall(r"^  ([a-z]+)  ", help_of(), flags=re.M)) - {"help"}
    assert commands == set(page) - {""}
    for command in commands:
        options = flags(" ".join(re.findall(r"^ +(?:-\w, )?(--\S+)", help_of(command), flags=re.M)))
        usage = re.findall(rf"^diptrack {command}\b.*(?:\n +.*)*", page[command], flags=re.M)
        assert flags(" ".join(usage)) <= options, command
        assert options <= flags(" ".join(usage)) | flags(page[""]), command


def test_the_outputs_page_has_every_column_and_no_other(binary, data, tmp_path):
    (tmp_path / "still.pos").write_text("Time\n43 0 0 0 0 0 0.04 1 0 0\n50 0 0 0 0 0 0.04 1 0 0\n")
    region = {"name": "R", "center_mm": [40, 10, 70], "direction": [0, 1, 0]}
    config = {
        "head": {
            "grid": {"spacing_mm": 15},
            "trans": str(data / "meg/sample-trans.fif"),
            "movement": {"from": "still.pos"},
        },
        "anatomy": {"subject": str(data / "subjects/sample")},
        "solver": {"dipoles": 2},
        "window": {"hop_ms": 1000},
        "regions": [region | {"zscore": {"mean": 9, "sd": 3}, "reward": {"above_percentile": 70}}],
        "output": {"serial": {"port": str(tmp_path / "never-opened")}},
        "events": {"codes": [1]},
    }
    (tmp_path / "c.yaml").write_text(json.dumps(STUDY | config))
    tables = {"Tracks": "out", "Sources": "sources", "Triggers": "triggers", "Evoked": "evoked"}
    flags = [f"--{flag}={tmp_path / name}.csv" for name, flag in tables.items()]
    subprocess.check_call(
        [binary, "track", tmp_path / "c.yaml", data / "meg/sample_raw.fif.gz", *flags]
    )
    page = sections("outputs.md")
    for name in tables:
        head = (tmp_path / f"{name}.csv").read_text().splitlines()[0]
        columns = {column for column in head.split(",") if not column.startswith("d2_")}
        documented = listed(page[name]) | {"time"} | ({"trigger"} if name == "Triggers" else set())
        if name == "Evoked":
            columns -= listed(page["Tracks"]) - {"time"}
        assert columns == documented, name


def test_the_tutorial_shows_what_its_commands_print(binary, data, tmp_path):
    text = (ROOT / "docs/tutorial.md").read_text()
    blocks = re.findall(r"```(\w+)\n(.*?)```", text, flags=re.S)
    (tmp_path / "alpha.yaml").write_text(dict(blocks)["yaml"])
    for run in 1, 2:
        shutil.copy(data / f"people/S003R0{run}.edf", tmp_path)

    def without_speed(output):
        return re.sub(r"^load .*| in [\d.]+ s:", "", output, flags=re.M)

    for command, *shown in (body.splitlines() for kind, body in blocks if kind == "console"):
        words = [binary, *shlex.split(command)[2:]]
        printed = subprocess.check_output(words, cwd=tmp_path, text=True, stderr=subprocess.STDOUT)
        assert [line for line in shown if without_speed(line) not in without_speed(printed)] == []
    session = "\n".join(body for kind, body in blocks if kind == "pycon")
    examples = doctest.DocTestParser().get_doctest(session, {}, "tutorial", None, 0)
    with contextlib.chdir(tmp_path):
        failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(
            examples
        )
    assert (failed, tried) == (0, 5)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), flags=re.M)
            anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in anchors, f"{file}#{anchor}"
