import subprocess
import sys

import numpy as np
import pytest

import bayesrisk as br
from bayesrisk.cli import main


def test_the_path_picture_marks_the_violations(fit, returns):
    ax = br.plots.risk_path(fit, alpha=0.05).axes[0]
    var = fit.risk_path(alpha=0.05)["VaR"].values
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), -var)
    np.testing.assert_array_equal(ax.lines[2].get_ydata(), returns[returns < -var])


def test_the_uncertainty_picture_shows_each_interval_under_its_own_name(fit, posterior):
    figure = br.plots.risk_uncertainty({"_US$ \\bad{$": fit, "Bayes": posterior})
    figure.canvas.draw()
    bars, labels = figure.axes[1].get_legend_handles_labels()
    assert len(labels) == 2
    risk = posterior.risk()
    np.testing.assert_array_equal(bars[1].get_xdata(), [risk["ES_lower"], risk["ES_upper"]])


@pytest.mark.core
def test_demo(tmp_path):
    command = [sys.executable, "-m", "bayesrisk", "demo"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "VaR_predictive" in done.stdout
    assert (tmp_path / "bayesrisk-demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_bad_output_path_is_one_line(tmp_path, capsys):
    assert main(["demo", "--output", str(tmp_path / "missing" / "demo.png")]) == 1
    assert capsys.readouterr().err.count("\n") == 1
