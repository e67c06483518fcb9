import re
import shlex
from pathlib import Path

import pytest
import typer

import bci
from bci.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_api_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"), re.DOTALL)
    assert len(examples) >= 4
    exec("\n".join(examples), {})
    assert (tmp_path / "study/sub-01").is_dir()


def test_every_exported_name_exists_and_is_documented():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert [
        name for name in bci.__all__ if getattr(bci, name).__name__ != name or f"`{name}`" not in page
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def commands(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield (*path, name), command


COMMANDS = dict(commands(typer.main.get_command(app)))


def unknown_flags(line):
    words = shlex.split(line, comments=True)[1:]
    command = COMMANDS.get(tuple(words[:2])) or COMMANDS[tuple(words[:1])]
    known = {"--help"} | {
        flag for option in command.params for flag in (*option.opts, *option.secondary_opts)
    }
    return [word for word in words if word.startswith("--") and word not in known]


@pytest.mark.parametrize("name", COMMANDS, ids=" ".join)
def test_every_command_takes_json_and_has_an_example_with_real_flags(name):
    assert unknown_flags(f"bci {' '.join(name)} --json --no-such-flag") == ["--no-such-flag"]
    example = re.search(rf"bci {' '.join(name)}\b.*", COMMANDS[name].help)
    assert unknown_flags(example[0]) == []


def test_commands_in_the_docs_use_real_flags():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    lines = re.findall(r"(?:^ *|`)(bci [a-z]+ [^`\n]*--[^`\n]*)", text, re.MULTILINE)
    assert len(lines) > 15
    assert [line for line in lines if "KIND" not in line and unknown_flags(line.removesuffix("\\"))] == []
