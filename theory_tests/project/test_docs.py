"""Every example in the README and the docs runs, and every link between them leads somewhere."""

import doctest
import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

from freetap.cli.app import main

ROOT = Path(__file__).parents[2]
DOCS = sorted((ROOT / "docs").glob("*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *DOCS]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.slow
@every_page
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names, report = page.read_text(encoding="utf-8"), {}, []
    assert "```python" not in text, "write examples as pycon, so that they are run"
    for block in re.finditer(r"^```(pycon|console)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if block[1] == "pycon":
            line = text.count("\n", 0, block.start(2))
            test = doctest.DocTestParser().get_doctest(block[2], names, page.name, page.name, line)
            doctest.DocTestRunner(verbose=False).run(test, out=report.append, clear_globs=False)
            names = test.globs
            continue
        for command, *shown in (
            part.splitlines() for part in re.split(r"^\$ ", block[2], flags=re.M)[1:]
        ):
            program, *arguments = shlex.split(command)
            with pytest.raises(SystemExit) as stop:
                main(arguments)
            printed = " ".join(capsys.readouterr().out.split())
            assert (program, stop.value.code) == ("freetap", 0), command
            assert [line for line in shown if " ".join(line.split()) not in printed] == []
    pyplot.close("all")
    assert not report, "".join(report)


@every_page
def test_links(page):
    for target, anchor in re.findall(
        r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_contents_list_every_page():
    contents = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    assert [page.name for page in DOCS if f"]({page.name}): " not in contents] == ["index.md"]


def test_every_picture_is_shown():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    pictures = [path.name for path in (ROOT / "docs" / "images").iterdir()]
    assert [name for name in pictures if f"images/{name})" not in text] == []
