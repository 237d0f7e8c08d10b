"""Run the manual's examples, and compare what they print with what the page shows.

`python tests/manual/examples.py PAGE...` writes the outputs and pictures of those pages anew.
Without a page it renews them all.

An example is a block of `python`, or a block of `console` whose first line is a command after `$`.
The output of Python is the block of `text` that follows it. A picture that follows directly is the
figure that the example drew. The examples of one page run in order, in one folder and namespace.

Random draws differ between machines, so a figure may be 2% off. A line such as
`<!-- tolerance: 10% -->` before an example allows more.
"""

import contextlib
import io
import os
import re
import shlex
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt

from bayesrisk.cli import main as command

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
TOLERANCE = 0.02

_EXAMPLE = re.compile(
    r"(?:<!-- tolerance: (?P<percent>\d+)% -->\n)?"
    r"(?:```python\n(?P<code>[^`]*(?:`[^`]+)*)```\n(?P<shown>\n```text\n(?P<text>.*?)```\n|)"
    r"|```console\n\$ (?P<command>[^\n]*)\n(?P<screen>.*?)```\n)"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]+)\))?",
    re.DOTALL,
)
# A figure has a decimal point or thousands marks. Counts and dates must agree exactly.
_FIGURE = re.compile(r"-?(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+\.\d+(?:e[-+]\d+)?)")


@dataclass(frozen=True)
class Example:
    match: re.Match

    @property
    def source(self):
        return self.match["code"] or self.match["command"]

    @property
    def shown(self):
        return self.match["text"] or self.match["screen"] or ""

    @property
    def tolerance(self):
        return int(self.match["percent"]) / 100 if self.match["percent"] else TOLERANCE

    def run(self, namespace):
        """Return what the example prints on a screen of 80 columns."""
        screen = io.StringIO()
        with contextlib.redirect_stdout(screen), mock.patch.dict(os.environ, COLUMNS="80"):
            if self.match["code"]:
                exec(compile(self.source, "example", "exec"), namespace)
            else:
                program, *arguments = shlex.split(self.source)
                assert (program, command(arguments)) == ("bayesrisk", 0), self.source
        return "".join(f"{line.rstrip()}\n" for line in screen.getvalue().splitlines())

    def replacement(self, output):
        """Return the span of the page that shows the output, and its new text."""
        if self.match["command"]:
            return self.match.span("screen"), output
        return self.match.span("shown"), f"\n```text\n{output}```\n" if output else ""


def examples(page):
    return [Example(match) for match in _EXAMPLE.finditer(page.read_text(encoding="utf-8"))]


def last_digit(figure):
    digits, _, exponent = figure.partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def agree(shown, printed, tolerance):
    """Whether two outputs have the same words, and figures that differ by rounding and noise."""
    if _FIGURE.sub(" # ", shown).split() != _FIGURE.sub(" # ", printed).split():
        return False
    for old, new in zip(_FIGURE.findall(shown), _FIGURE.findall(printed), strict=True):
        expected, actual = float(old.replace(",", "")), float(new.replace(",", ""))
        if abs(actual - expected) > tolerance * abs(expected) + 1.01 * last_digit(old):
            return False
    return True


def renew(page):
    namespace, replacements = {"__name__": "example"}, []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example in examples(page):
            replacements.append(example.replacement(example.run(namespace)))
            if example.match["picture"] and plt.get_fignums():
                plt.savefig(page.parent / example.match["picture"], dpi=90, bbox_inches="tight")
            plt.close("all")
    text = page.read_text(encoding="utf-8")
    for (start, end), output in reversed(replacements):
        text = text[:start] + output + text[end:]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    matplotlib.use("Agg")
    for path in [Path(name).resolve() for name in sys.argv[1:]] or filter(examples, PAGES):
        print(path.relative_to(ROOT), flush=True)
        renew(path)
