"""Runs a page from top to bottom in the working folder, as a reader would."""

import re
import tempfile
from itertools import pairwise
from pathlib import Path

import flexm
from tests.docs.inputs import whole_study
from tests.docs.pages import blocks, check_output
from tests.docs.python import run_cell, run_python
from tests.docs.shell import Shell, commands


def run_page(page, inputs, servers, capsys):
    folder, namespace, found = Path.cwd(), {"__name__": "__main__"}, blocks(page)

    def provide_for(code):
        inputs.provide(re.findall(r'(?<!out=)"([^"\s]+)"', code), folder)

    for block in found:
        if block.file:
            (folder / block.file).write_text(block.code, encoding="utf-8")
    for block in found:
        if block.file or block.not_run:
            continue
        if block.setup:
            provide_for(block.setup)
            run_cell(block.setup, {})
        printed = ""
        if block.language == "python":
            provide_for(block.code)
            printed, _ = run_python(block, namespace)
        elif block.language == "toml":
            (folder / "study.toml").write_text(study := whole_study(block.code), encoding="utf-8")
            provide_for(study)
            with tempfile.TemporaryDirectory() as out:
                flexm.run_study("study.toml", out)
        else:
            with Shell(block, servers, capsys) as shell:
                for words in commands(block):
                    read = [w for flag, w in pairwise(words) if flag != "--out"]
                    inputs.provide(read, folder)
                    printed += shell.run(words)
        check_output(block, printed)
