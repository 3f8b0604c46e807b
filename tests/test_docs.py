"""The manual's examples, run as they stand."""

import re
import shlex
import shutil

import pytest

from lfpipe.pipeline.config.load import parse_config
from tests.runs import ROOT, Project

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
A_STUDY = "studies: {a: {couplings: 1, lfcc: {order: 2}}}\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    """A page starts beside a finished run. Only the guide's shell commands are run."""
    text, names = page.read_text(encoding="utf-8"), {}
    folder = shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "work")
    monkeypatch.chdir(folder)
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "yaml":
            parse_config((block if "studies:" in block else A_STUDY + block).encode())
            if named := re.match(r"# (\S+\.yaml)\n", block):
                (folder / named[1]).write_text(block, encoding="utf-8")
        elif language == "sh" and page.name == "guide.md":
            for command in re.findall(r"^lfpipe (.*)", block, re.MULTILINE):
                Project(folder).command(*shlex.split(command, comments=True))
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / target).exists(), target
