"""The examples of the manual run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil

import pytest
from support import ROOT

import simulator
from simulator.cli.main import run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    return [block for page in PAGES for block in pattern.findall(page.read_text(encoding="utf-8"))]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    (tmp_path / "adder.v").write_text(blocks("verilog")[0], encoding="utf-8")
    (tmp_path / "own.toml").write_text(blocks("toml")[0], encoding="utf-8")


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: "block")
def test_python_examples(code):
    names = {}
    exec(code, names)
    assert names["simulator"] is simulator


@pytest.mark.parametrize(
    "line", [line for block in blocks("sh") for line in re.findall("^subnoise (.*)", block, re.M)]
)
def test_commands(capsys, request, line):
    if "bulk" in line:
        request.getfixturevalue("ngspice")
    assert run(shlex.split(line)) == 0
    assert "error:" not in capsys.readouterr().err


def test_the_host_example_times_six_edges(capsys):
    runpy.run_path("examples/host.py", run_name="__main__")
    edges = re.findall(r"y (\w+) ([\d.]+) ns", capsys.readouterr().out)
    assert [way for way, _ in edges] == ["rises", "falls"] * 3
    assert all(45 < float(delay) < 65 for _, delay in edges)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        headings = re.findall("^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.M)
        assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in set(simulator.__all__) - {"__version__"}:
        assert getattr(simulator, name).__doc__
        assert f"`{name}" in manual


def test_ci_calls_the_test_command_of_the_readme():
    (command,) = [block for block in blocks("sh") if "pytest" in block]
    assert command in (ROOT / ".ci" / "run").read_text()
