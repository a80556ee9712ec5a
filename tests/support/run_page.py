"""Runs the examples of one Markdown page, in order and in one namespace.

A block whose first line is a comment with a file's name is saved under that name instead.
"""

import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import errcore

page = Path(sys.argv[1])
namespace = vars(sys.modules["__main__"])
runner = doctest.DocTestRunner()
sys.path.insert(0, str(Path.cwd()))
for language, text in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
    if named := re.match(r"(?:#|//) (\w+\.(?:py|proto))\n", text):
        Path(named[1]).write_text(text)
    elif language == "python":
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
            words = shlex.split(command.removeprefix("python -m "))
            done = subprocess.run([sys.executable, "-m", *words], capture_output=True, text=True)
            is_a_finding = re.search(r"^(breaking|leak|shape) ", shown, re.MULTILINE)
            assert done.returncode == bool(is_a_finding), done.stdout + done.stderr
            for part in shown.split("...\n"):
                assert part in done.stdout, done.stdout
sys.exit(runner.failures)
