"""The manual's examples print what it says that they do."""

import re

from conftest import REPOSITORY, command


def test_the_examples_print_their_output(capsys):
    page = (REPOSITORY / "docs" / "python.md").read_text(encoding="utf-8")
    command(*re.search(r"^waferfit (synth [^#]*)", page, re.MULTILINE)[1].split())
    examples = re.findall(r"```python\n(.*?)```\n```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == page.count("```python") > 0
    names = {}
    for code, output in examples:
        exec(code, names)  # noqa: S102
        assert capsys.readouterr().out == output
