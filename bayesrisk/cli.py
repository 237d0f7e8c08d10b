"""The command line."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import bayesrisk as br

__all__ = ["main"]

_DEMO_DAYS = 2500


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bayesrisk", description=br.__doc__)
    parser.add_argument("--version", action="version", version=f"bayesrisk {br.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    about = "fit a GJR-t model to the euro-dollar rate both ways, and compare VaR and ES"
    demo = commands.add_parser("demo", help=about, description=about)
    demo.add_argument(
        "--output",
        type=Path,
        default=Path("bayesrisk-demo.png"),
        help="where to save the picture (default: %(default)s)",
    )
    demo.set_defaults(run=_demo)
    return parser


def _demo(arguments: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    from bayesrisk.data.returns import describe_label

    figure = Figure(figsize=(10, 7), layout="constrained")
    if not arguments.output.parent.is_dir():
        raise br.ArgumentError(f"There is no folder {arguments.output.parent} for the picture.")
    if arguments.output.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise br.ArgumentError("--output must name a picture file, such as demo.png.")

    y = br.datasets.ecb_returns("USD").iloc[-_DEMO_DAYS:]
    model = br.Model(volatility=br.GJR(), innovations=br.StudentT())
    print(f"GJR-t model of {len(y)} daily euro-dollar returns (source: European Central Bank).")
    results = {"ML": model.fit(y), "Bayes": model.sample(y, seed=1)}
    comparison = br.compare_risk(results, alpha=0.01)
    table = comparison.reset_coords(drop=True).to_dataframe().T.rename_axis(columns=None)
    date = describe_label(comparison["time"].expand_dims("time").to_index()[0])
    print(f"\n1% VaR and ES for {date}, as losses in percent, with 95% intervals:\n")
    print(table.to_string(float_format="{:.3f}".format, na_rep="-"))

    axes = figure.subplot_mosaic("pp;ve", height_ratios=[3, 2])
    br.plots.risk_path(results["Bayes"], y.iloc[-750:], ax=axes["p"])
    br.plots.risk_uncertainty(results, axes=[axes["v"], axes["e"]])
    figure.savefig(arguments.output, dpi=110)
    print(f"\nSaved the picture as {arguments.output}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    arguments = _parser().parse_args(argv)
    try:
        arguments.run(arguments)
    except (br.BayesriskError, OSError) as error:
        print(f"bayesrisk: {error}", file=sys.stderr)
        return 1
    return 0
