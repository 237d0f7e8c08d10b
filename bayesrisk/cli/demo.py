"""The command `bayesrisk demo`."""

import argparse
import io

import pandas as pd
from matplotlib.figure import Figure

import bayesrisk as br
from bayesrisk.files.atomic import checked_target, write_whole
from bayesrisk.process.stages import sparing_compilation
from bayesrisk.protocols import Forecaster
from bayesrisk.reporting.wording import date_of, model_risk_in_words

_DAYS_FITTED = 2500
_DAYS_DRAWN = 750
_LEVEL = 0.01


def run(arguments: argparse.Namespace) -> int:
    """Print and draw the risk of the euro-dollar rate, from the data that come with the package."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    checked_target(arguments.output)
    file_format = arguments.output.suffix[1:].lower()
    if file_format not in figure.canvas.get_supported_filetypes():
        raise br.ArgumentError("--output must name a picture file, such as demo.png.")

    y = br.datasets.ecb_returns("USD").iloc[-_DAYS_FITTED:]
    print(f"{len(y)} daily euro-dollar returns (source: European Central Bank).")
    pool = br.Ensemble().fit(y)
    _print_comparison(pool, y)

    axes = figure.subplot_mosaic([["path", "path"], ["VaR", "ES"]], height_ratios=[3, 2])
    br.plots.risk_path(pool, y.iloc[-_DAYS_DRAWN:], ax=axes["path"])
    br.plots.members(pool, axes=[axes["VaR"], axes["ES"]])
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=110)
    write_whole(arguments.output, picture.getvalue())
    print(f"\nSaved the picture as {arguments.output}")
    return 0


def _print_comparison(pool: Forecaster, y: pd.Series) -> None:
    """Print the ensemble's figures beside those of one model, fitted and sampled."""
    model = br.Model(volatility=br.GJR(), innovations=br.StudentT())
    with sparing_compilation():
        results: dict[str, Forecaster] = {
            "Ensemble": pool,
            "GJR-t, ML": model.fit(y),
            "GJR-t, Bayes": model.sample(y, seed=1, method="laplace"),
        }
    comparison = br.compare_risk(results, alpha=_LEVEL)
    by_method = comparison.reset_coords(drop=True).to_dataframe()
    table = by_method.T.rename_axis(columns=None)
    print(f"\n1% VaR and ES for {date_of(comparison)}, as losses in percent, with 95% intervals:\n")
    print(table.to_string(float_format="{:.3f}".format, na_rep="-"))
    print("\n" + model_risk_in_words({**table["Ensemble"], "alpha": _LEVEL}))
