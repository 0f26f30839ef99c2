"""The manual's examples print what it says that they do."""

import os
import re
import subprocess

from conftest import COMMAND, REPOSITORY, command


def read(name):
    return (REPOSITORY / "docs" / name).read_text(encoding="utf-8")


def check_examples(page, capsys):
    examples = re.findall(r"```python\n(.*?)```\n```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == page.count("```python") > 0
    names = {}
    for code, output in examples:
        exec(code, names)  # noqa: S102
        assert capsys.readouterr().out == output


def test_the_examples_print_their_output(capsys):
    page = read("python.md")
    command(*re.search(r"^waferfit (synth [^#]*)", page, re.MULTILINE)[1].split())
    check_examples(page, capsys)


def test_the_tutorial_ends_in_python(capsys, monkeypatch):
    page = read("tutorial.md")
    monkeypatch.setenv("PATH", str(COMMAND.parent), prepend=os.pathsep)
    for line in re.findall(r"^\$ (.*)", page.replace("\\\n", ""), re.MULTILINE):
        subprocess.run(["sh", "-c", line], check=True, capture_output=True)
    check_examples(page, capsys)
