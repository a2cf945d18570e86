"""The manual's examples run, and its links lead somewhere."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qspp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pages
def test_examples_run(page, tmp_path, monkeypatch):
    """Blocks marked python or sh run in order. Those marked console are only shown."""
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {}
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            ran = subprocess.run(["sh", "-ec", code], capture_output=True, text=True)
            assert ran.returncode == 0, code + ran.stderr


@pages
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", reference))))
    for name in qspp.__all__:
        inner = getattr(getattr(qspp, name), "__all__", [])
        assert {name, *inner} <= listed


def test_writing_a_benchmark_twice_changes_only_its_table(tmp_path):
    write_table = runpy.run_path(ROOT / "benchmarks/common/pages.py")["write_table"]
    layout = "<!-- a -->\n{}<!-- end -->\nText\n<!-- b -->\n| 7 |\n<!-- end -->\n"
    (page := tmp_path / "page.md").write_text(layout.format(""))
    for table in ["| 1 |", "| 2 |"]:
        write_table("a", table, page)
        assert page.read_text() == layout.format(table + "\n")
