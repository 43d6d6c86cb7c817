"""The examples of the manual run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil

import pytest
from support import ROOT

import simulator
from simulator.cli.main import commands, run

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(language, pages=PAGES):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    return [block for page in pages for block in pattern.findall(text(page))]


def command_lines(language):
    return [line for block in blocks(language) for line in re.findall("^subnoise (.*)", block, re.M)]


def links(page):
    found = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text(page))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in found]


def anchors(page):
    headings = re.findall("^#+ (.*)", text(page), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    (tmp_path / "adder.v").write_text(blocks("verilog", [DOCS / "netlists.md"])[0], encoding="utf-8")
    (tmp_path / "own.toml").write_text(blocks("toml", [DOCS / "technologies.md"])[0], encoding="utf-8")


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: "block")
def test_python_examples(code):
    names = {}
    exec(code, names)
    assert names["simulator"] is simulator


@pytest.mark.parametrize("line", command_lines("sh"))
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


@pytest.mark.parametrize("line", command_lines("text"))
def test_commands_that_are_only_shown_have_valid_options(line):
    words = shlex.split(line)
    command = commands
    while hasattr(command, "commands"):
        command = command.commands["tran" if words[0].startswith("-") else words.pop(0)]
    assert command.make_context(command.name, words).params


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links(page):
    for target, anchor in links(page):
        assert target.is_file()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_topic_and_a_topic_every_page_of_its_folder():
    for page in PAGES[1:]:
        index = PAGES[0] if page.parent == DOCS else page.parent.with_suffix(".md")
        assert page.resolve() in dict(links(index))


@pytest.mark.parametrize("name", commands.commands)
def test_every_option_is_documented(name):
    pages = [DOCS / "commands.md", DOCS / "commands" / f"{name}.md"]
    if name in ("retention", "ser"):
        pages.append(DOCS / "commands" / "latch.md")
    known = set(re.findall(r"--[\w-]+", "".join(map(text, pages))))
    options = {word for option in commands.commands[name].params for word in option.opts if "--" in word}
    assert options <= known


def test_every_public_name_exists_and_is_documented():
    manual = text(DOCS / "api.md")
    for name in set(simulator.__all__) - {"__version__"}:
        assert getattr(simulator, name).__doc__
        assert f"`{name}" in manual


def test_ci_calls_the_test_command_of_the_readme():
    (command,) = [block for block in blocks("sh") if "pytest" in block]
    assert command in (ROOT / ".ci" / "run").read_text()
