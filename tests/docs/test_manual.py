"""The examples in the README and the manual."""

import json
import re
import shlex
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from hoomd_bistable.cli.main import _parser
from hoomd_bistable.model.design_file import parse_design
from hoomd_bistable.model.kinds import KINDS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# A comment with these words, just above a block, marks one that is slow or cannot run by itself.
NOT_RUN = "<!-- not run"
NEEDS_HOOMD = r"hoomd_bistable\.(component|bond|pair|update)"


def need_component():
    pytest.importorskip("hoomd_bistable.bond", exc_type=ImportError)


def blocks(page, *languages):
    tokens = MarkdownIt().parse(page.read_text(encoding="utf-8"))
    return [
        token
        for before, token in zip([tokens[0], *tokens], tokens, strict=False)
        if token.type == "fence" and token.info in languages
        if not before.content.startswith(NOT_RUN)
    ]


def pages_with(*languages):
    pages = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def commands(page):
    text = "".join(block.content for block in blocks(page, "sh"))
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
    return [words for words in lines if words]


@pages_with("python")
def test_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if any(re.search(NEEDS_HOOMD, block.content) for block in blocks(page, "python")):
        need_component()
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        # The blank lines make a traceback point into the page.
        exec(compile("\n" * (block.map[0] + 1) + block.content, page, "exec"), names)
    assert len(names) > 2


@pages_with("sh")
def test_commands_parse(page):
    for program, *arguments in commands(page):
        if program == "bistable" and not {"--help", "--version"} & set(arguments):
            assert callable(_parser().parse_args(arguments).run)


@pages_with("toml")
def test_designs_load(page):
    for block in blocks(page, "toml"):
        assert parse_design(block.content).machine.capacity > 0


def test_the_tutorial_has_no_stored_outputs_and_its_commands_parse():
    """`make docs` runs its cells."""
    cells = json.loads((ROOT / "docs/tutorial/first-device.ipynb").read_bytes())["cells"]
    assert not any(cell.get("outputs") for cell in cells)
    text = "\n".join("".join(cell["source"]) for cell in cells)
    examples = re.findall(r"(?:^|`)bistable ([^`\n]+)", text, re.MULTILINE)
    assert examples
    assert all(callable(_parser().parse_args(shlex.split(line)).run) for line in examples)


def test_the_new_profile_loads_once_it_is_registered(monkeypatch):
    page = ROOT / "docs/how-to/extend.md"
    names = {"__name__": "example"}
    exec(blocks(page, "python")[0].content, names)
    monkeypatch.setitem(KINDS, "quartic", names["Quartic"])
    design = re.search(r"```toml\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert parse_design(design).machine.r_barrier == pytest.approx(2, abs=0.05)


def test_the_source_files_that_the_manual_names_exist():
    folders = ("hoomd_bistable", "optimize", "cpp", "tests", "benchmarks", "examples")
    files = [f"/{path.as_posix()}" for name in folders for path in (ROOT / name).rglob("*.*")]
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    # The reader makes these.
    named = set(re.findall(r"`([\w/]+\.(?:py|h|cc))`", text)) - {
        "run.py",
        "hoomd_bistable/model/quartic.py",
    }
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


def test_the_readme_links_to_every_page_and_to_nothing_missing():
    """Sphinx checks the links inside the manual, but does not read the README."""
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    linked = {ROOT / target for target in re.findall(r"\]\(([\w./-]+)[#)]", text)}
    assert [path for path in linked if not path.exists()] == []
    assert set((ROOT / "docs").glob("*/*.md")) - linked == set()
