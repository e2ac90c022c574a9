"""Programs that were written against a release: its API, its command line and its examples."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from urllib.parse import urlencode

import pytest
import typer.core

import hmdmocap
from tests.releases import describe
from tests.releases.builds import TODAY
from tests.releases.servers import free_port

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
EXAMPLE_OUTPUTS = {
    "01": "The right hand rose to 1.",
    "02": "In the room: ana",
    "03": "Ben squatted by 0.",
    "04": "ben joined",
    "05": "inferred, 0.1 m",
    "06": "Bodies of: ana",
    "07": "Sent the show",
    "08": "Wrote take.png",
}


@pytest.fixture(scope="session")
def interface(release, tmp_path_factory):
    return json.loads(release.run(describe.__file__, home=tmp_path_factory.mktemp("interface")))


def test_a_release_runs_its_own_code_and_native_module(release, interface):
    assert all(Path(file).is_relative_to(release.root) for file in interface["files"])


def breaks(old, new):
    """What a program that uses the `old` description of a name would miss in the `new` one."""
    for path, entry in old.items():
        if path not in new:
            yield f"{path} is gone"
        elif isinstance(entry, list):
            yield from (f"{path}: {each}" for each in signature_breaks(entry, new[path]))
        elif entry != new[path]:
            yield f"{path} was {entry}, and is {new[path]}"


def signature_breaks(old, new):
    for position, parameter in enumerate(old):
        name, kind = parameter["name"], parameter["kind"]
        if kind in VARIADIC:
            matches = [each for each in new if each["kind"] == kind]
        else:
            candidates = new[position : position + 1] if kind in POSITIONAL else new
            kinds = (kind, "POSITIONAL_OR_KEYWORD")
            matches = [each for each in candidates if each["name"] == name and each["kind"] in kinds]
        if not matches:
            yield f"{name} cannot be passed as before"
        elif parameter["default"] not in (None, matches[0]["default"]):
            yield f"the default of {name} was {parameter['default']}, and is {matches[0]['default']}"
    known = {parameter["name"] for parameter in old}
    for parameter in new:
        if parameter["name"] not in known and parameter["default"] is None and parameter["kind"] not in VARIADIC:
            yield f"{parameter['name']} is new, and required"


@pytest.mark.parametrize(
    ("function", "is_compatible"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a=0, b=1, d=3, c=2, *, e=4: None, True),
        (lambda x, b=1, *, c=2: None, False),
        (lambda a, d=3, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=3: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
        (lambda a, b=1: None, False),
        ("no function", False),
    ],
)
def test_the_comparison_finds_each_kind_of_break(function, is_compatible):
    old = describe.describe(lambda a, b=1, *, c=2: None)
    assert any(breaks(old, describe.describe(function))) != is_compatible


def test_the_public_api_is_compatible(interface):
    today = describe.describe_api()
    assert interface["api"]["Headset"]["()"][0]["name"] == "name"
    found = [f"{name} {each}" for name, old in interface["api"].items() for each in breaks(old, today.get(name, {}))]
    assert not found, "\n".join(found)


def spellings(parameter):
    """Each way to give a parameter, as words of a command line."""
    flags = [[flag] for flag in parameter["flags"]] or [[]]
    values = [[value] for value in parameter["values"]] or [[]]
    return [(flag + value) * (2 if parameter["repeatable"] else 1) for flag in flags for value in values]


def command_lines(command):
    """The shortest line, and then lines with every parameter until each spelling has been used."""
    parameters = command["parameters"]
    yield [*command["words"], *(word for each in parameters if each["required"] for word in spellings(each)[0])]
    choices = [spellings(each) for each in parameters]
    for index in range(max(map(len, choices))):
        yield [*command["words"], *(word for each in choices for word in each[index % len(each)])]


def test_every_command_and_flag_is_accepted(interface, cli, monkeypatch):
    parsed = []
    # The commands are parsed and not run: they would open devices and scout the LAN.
    monkeypatch.setattr(typer.core.TyperCommand, "invoke", lambda command, _: parsed.append(command))
    assert cli("--version").out.startswith("hmdmocap ") and cli("key").code == 0 and parsed
    assert len(interface["commands"]) >= 16
    for command in interface["commands"]:
        for line in command_lines(command):
            result = cli(*line)
            assert result.code == 0, f"hmdmocap {' '.join(line)}\n{result.err}"
        repeatable = {flag for each in command["parameters"] if each["repeatable"] for flag in each["flags"]}
        assert repeatable <= {flag for each in parsed[-1].params if each.multiple for flag in each.opts}


def test_every_output_url_opens(interface, udp, tmp_path):
    assert len(interface["outputs"]) >= 7
    for scheme, output in interface["outputs"].items():
        port = 0 if scheme in ("app", "viewer") else udp.getsockname()[1]
        place = tmp_path / f"take.{scheme}" if output["is_file"] else f"127.0.0.1:{port}"
        query = urlencode(output["options"])
        with closing(hmdmocap.open_output(f"{scheme}://{place}?{query}".removesuffix("?"))) as opened:
            assert callable(opened.send)


@pytest.fixture(scope="session")
def passed_examples():
    """Their texts. Most are the same in several releases, and each plays in real time."""
    return set()


def test_the_examples_run(release, passed_examples, tmp_path):
    examples = shutil.copytree(release.root / "examples", tmp_path / "examples")

    def check(path):
        text = path.read_text("utf-8")
        if text not in passed_examples:
            # Another worker may be running today's example on the same port.
            path.write_text(text.replace("127.0.0.1:7465", f"127.0.0.1:{free_port()}"), "utf-8")
            # Only the seventh example takes an argument: the output to which it sends.
            assert EXAMPLE_OUTPUTS[path.name[:2]] in TODAY.run(path, "jsonl://show.jsonl", home=tmp_path), path.name
            passed_examples.add(text)

    paths = sorted(examples.glob("*.py"))
    assert len(paths) >= 7
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check, paths))
