"""Every family under a GJR on the S&P 500, for docs/evidence/forecasts.md. Takes ten minutes."""

import time
import warnings

import numpy as np
from arch.data import sp500

import bayesrisk as br

FAMILIES = [
    br.Normal(),
    br.StudentT(),
    br.Kotz(),
    br.DSMN(),
    br.DSMN(components=3),
    br.PolynomialExpansion(2),
    br.PolynomialExpansion(3),
    br.PolynomialExpansion(4),
    br.GED(),
    br.SkewT(),
    br.NoncentralT(),
    br.NIG(),
    br.Hyperbolic(),
    br.AsymmetricT(),
    br.NormalGamma(),
    br.GH(),
]


def main():
    warnings.simplefilter("ignore", br.BoundaryWarning)
    y = 100 * np.log(sp500.load()["Adj Close"]).diff().iloc[-2500:]
    print(
        "| Family | Log-likelihood | 1% VaR | Posterior VaR (95%) | R-hat | Divergent | Seconds |"
    )
    for family in FAMILIES:
        model = br.Model(br.GJR(), family)
        fit, started = model.fit(y), time.perf_counter()
        posterior = model.sample(y, seed=1, progressbar=False)
        elapsed, risk = time.perf_counter() - started, posterior.risk()
        divergent = float(posterior.idata["sample_stats"]["diverging"].mean())
        print(
            f"| `{family!r}` | {fit.loglik:.1f} | {fit.risk()['VaR']:.2f} | {risk['VaR']:.2f} "
            f"({risk['VaR_lower']:.2f}, {risk['VaR_upper']:.2f}) | "
            f"{posterior.summary()['r_hat'].max():.3f} | {divergent:.2%} | {elapsed:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
