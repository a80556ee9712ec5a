"""Runs the examples of one Markdown page, in order and in one namespace."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import errcore

page = Path(sys.argv[1])
namespace = vars(sys.modules["__main__"])
runner = doctest.DocTestRunner()
for language, text in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
    if language == "python":
        exec(compile(text, page, "exec"), namespace)
    elif language == "pycon":
        example = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
        example.globs = namespace
        runner.run(example, clear_globs=False)
    elif language == "toml":
        Path("errors.toml").write_text(text)
        errcore.Pipeline("errors.toml")
    elif language == "console":
        for command, shown in re.findall(r"\$ (.*)\n([^$]*)", text):
            output = subprocess.check_output([sys.executable, "-m", *command.split()], text=True)
            assert shown in output, output
sys.exit(runner.failures)
