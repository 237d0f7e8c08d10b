"""What `risk` and `update` give: the screen or the JSON, the page, the saved job, the exit code."""

import argparse
from pathlib import Path

from bayesrisk.cli import memory
from bayesrisk.cli.forecast import Forecast
from bayesrisk.cli.job import sample_record
from bayesrisk.cli.printing import print_json, print_text
from bayesrisk.data.returns import as_given
from bayesrisk.exceptions import ArgumentError
from bayesrisk.files.atomic import checked_target, real_path
from bayesrisk.reporting.usual import BAYESIAN

_SUCCESS = 0
_NOT_CONVERGED = 3


def check_output_paths(arguments: argparse.Namespace) -> None:
    """Refuse a ``--save`` or ``--report`` that cannot be written, or would overwrite an input."""
    inputs = [arguments.file, arguments.positions, arguments.holdings, arguments.scenarios]
    _check_output_path("--save", arguments.save, inputs)
    _check_output_path("--report", arguments.report, [*inputs, arguments.save, arguments.saved])


def _check_output_path(option: str, path: Path | None, paths_in_use: list[Path | None]) -> None:
    if path is None:
        return
    target = checked_target(path)
    if any(real_path(other) == target for other in paths_in_use if other is not None):
        raise ArgumentError(f"{option} names the input file, which it would overwrite.")


def write_files(forecast: Forecast) -> None:
    """Write the page of ``--report`` and the job of ``--save``, if they were asked for."""
    arguments = forecast.job.arguments
    if arguments.report:
        # This imports matplotlib, which the other outputs must not wait for.
        from bayesrisk.reporting.page import write_page

        memory.make_room()  # for the programs of the backtest
        write_page(arguments.report, forecast.findings, forecast.job.y.attrs)
    if arguments.save:
        result = forecast.findings.results[BAYESIAN] if arguments.bayes else forecast.result
        result.with_settings(job=forecast.valuation.record()).save(arguments.save)


def show(forecast: Forecast, top_level: Forecast | None = None) -> int:
    """Print the forecast as text or JSON, and return the exit code.

    `top_level` is another forecast to put at the top level of the JSON, beside its ``answer``.
    """
    job = forecast.job
    top_level = top_level or forecast
    if job.arguments.json:
        _print_as_json(forecast, top_level)
    else:
        forecast.print()
        print_files_written(job.arguments)
    converged = forecast.findings.converged and top_level.findings.converged
    return exit_code(converged)


def exit_code(converged: bool) -> int:
    return _SUCCESS if converged else _NOT_CONVERGED


def print_files_written(arguments: argparse.Namespace) -> None:
    paths = [str(path) for path in (arguments.report, arguments.save) if path]
    if paths:
        print_text(f"\nWrote {' and '.join(paths)}")


def _print_as_json(forecast: Forecast, top_level: Forecast) -> None:
    job = forecast.job
    record = top_level.record()
    record["reading"] = job.y.attrs
    record["answer"] = forecast.record()
    # After an update, all but the answer describe the file's returns, and not the whole history.
    file_sample = {}
    if job.arguments.command == "update":
        file_sample = sample_record(as_given(job.y))
    if forecast.shares:
        record["ensemble"] = forecast.record() | file_sample
    print_json(record | file_sample)
