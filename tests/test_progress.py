"""A long wait says what is being done, and how far it is."""

import os
import re
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

import bayesrisk as br
from bayesrisk import progress


class Slow:
    def fit(self, y):
        time.sleep(0.2)
        return br.HistoricalSimulation(250).fit(y)


@pytest.fixture
def notebook(monkeypatch):
    """The texts that a notebook would be sent."""
    texts = []

    def display(text, display_id):
        texts.append(text)
        return SimpleNamespace(update=texts.append)

    monkeypatch.setitem(sys.modules, "ipykernel", SimpleNamespace())
    monkeypatch.setitem(
        sys.modules, "IPython.display", SimpleNamespace(Pretty=str, display=display)
    )
    return texts


def test_a_notebook_counts_the_members_and_then_clears_the_line(notebook, returns, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    br.Ensemble({"one": Slow(), "other": Slow()}, "equal").fit(returns)
    assert notebook[-3:] == ["Fitting the members: 1 of 2", "Fitting the members: 2 of 2", ""]


def test_a_rolling_pool_counts_its_members_within_a_block(notebook, returns):
    br.rolling(br.Ensemble({"one": Slow(), "other": Slow()}, "equal"), returns, 998)
    counts = re.findall(r"Rolling the blocks of windows: (\S+) of 1", " ".join(notebook))
    assert counts == ["0", "0.5", "0.9", "1"]


def test_a_slow_first_use_of_a_name_says_so(notebook, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    monkeypatch.setattr(br, "_load", lambda name: time.sleep(0.3) or name)
    monkeypatch.setitem(vars(br), "Ensemble", None)
    assert br.__getattr__("Ensemble") == "Ensemble"
    assert (notebook[0], notebook[-1]) == ("Importing...", "")


def test_a_short_wait_shows_nothing(notebook):
    with progress.waiting("Fitting"):
        progress.counting(1)(1)
    assert notebook == []


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="It needs a terminal.")
def test_a_terminal_shows_the_count_of_the_outermost_wait():
    script = (
        "import time\n"
        "from bayesrisk.progress import counting, waiting\n"
        "with waiting('Fitting'), waiting('Compiling'):\n"
        "    tick = counting(3)\n"
        "    counting(7)(1)\n"
        "    tick(1)\n"
        "    time.sleep(2)\n"
    )
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run([sys.executable, "-c", script], stderr=terminal, env=environment, check=True)
    shown = os.read(screen, 65536).decode(errors="replace")
    os.close(screen), os.close(terminal)
    assert set(re.findall(r"[A-Z][a-z]+: \d of \d", shown)) == {"Fitting: 1 of 3"}
