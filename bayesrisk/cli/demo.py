"""The command `bayesrisk demo`."""

import argparse
import io

from matplotlib.figure import Figure

import bayesrisk as br
from bayesrisk.files.atomic import checked_target, write_whole
from bayesrisk.protocols import Forecaster
from bayesrisk.reporting.analysis import date_of, model_doubt

_DEMO_DAYS = 2500


def run(arguments: argparse.Namespace) -> int:
    figure = Figure(figsize=(10, 7), layout="constrained")
    checked_target(arguments.output)
    kind = arguments.output.suffix[1:].lower()
    if kind not in figure.canvas.get_supported_filetypes():
        raise br.ArgumentError("--output must name a picture file, such as demo.png.")

    y = br.datasets.ecb_returns("USD").iloc[-_DEMO_DAYS:]
    print(f"{len(y)} daily euro-dollar returns (source: European Central Bank).")
    pool, model = br.Ensemble().fit(y), br.Model(volatility=br.GJR(), innovations=br.StudentT())
    results: dict[str, Forecaster] = {"Ensemble": pool, "GJR-t, ML": model.fit(y)}
    results["GJR-t, Bayes"] = model.sample(y, seed=1, method="laplace")
    comparison = br.compare_risk(results, alpha=0.01)
    table = comparison.reset_coords(drop=True).to_dataframe().T.rename_axis(columns=None)
    print(f"\n1% VaR and ES for {date_of(comparison)}, as losses in percent, with 95% intervals:\n")
    print(table.to_string(float_format="{:.3f}".format, na_rep="-"))
    print("\n" + model_doubt({**table["Ensemble"], "alpha": 0.01}))

    axes = figure.subplot_mosaic("pp;ve", height_ratios=[3, 2])
    br.plots.risk_path(pool, y.iloc[-750:], ax=axes["p"])
    br.plots.members(pool, axes=[axes["v"], axes["e"]])
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=110)
    write_whole(arguments.output, picture.getvalue())
    print(f"\nSaved the picture as {arguments.output}")
    return 0
