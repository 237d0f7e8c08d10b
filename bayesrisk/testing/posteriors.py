"""Checks of what only a sampled result has."""

from bayesrisk.testing.agreement import EQUIVALENT, Tolerance, expect_agreement
from bayesrisk.testing.layout import MEASURES, expect_variables
from bayesrisk.testing.outcomes import NotOffered, Outcome, expect
from bayesrisk.testing.subject import Subject


def check_idata(subject: Subject) -> Outcome:
    """Check that `idata` has a posterior group, whose variables are by chain and draw."""
    if not subject.is_sampled:
        return "not applicable"
    if "idata" not in dir(subject.result):
        raise NotOffered("the result has no idata.")
    idata = subject.result.idata  # type: ignore[attr-defined]
    expect(hasattr(idata, "posterior"), "idata has no group posterior.")
    variables = idata.posterior.data_vars
    expect(len(variables) > 0, "the posterior of idata has no variables.")
    for name, draws in variables.items():
        expect(draws.dims[:2] == ("chain", "draw"), f"{name} of idata is not by chain and draw.")
    return "passes"


def check_draws(subject: Subject) -> Outcome:
    """Check that the figures' draws are by chain and draw, and centred on the figures."""
    if not subject.is_sampled:
        return "not applicable"
    subject.require("risk", "draws")
    answer = subject.risk_of(subject.result, draws=True)
    expect_agreement(answer, subject.risk, EQUIVALENT, "draws=True moves a figure")
    question = "risk with draws=True"
    expect({"chain", "draw"} <= set(answer.sizes), f"{question} is not by chain and draw.")
    sizes = {"chain": answer.sizes["chain"], "draw": answer.sizes["draw"]} | subject.asset_sizes
    names = {f"{measure}_draws": measure for measure in MEASURES if measure in answer}
    expect_variables(answer, names, sizes, question)
    medians = answer[list(names)].rename(names).median(["chain", "draw"])
    # An ensemble's figure is the mean of its members' medians.
    tolerance = Tolerance(1e-4, sds=0.5)
    failure = "the median of the draws is far from the figure"
    expect_agreement(medians, answer, tolerance, failure, names.values())
    return "passes"


def check_predictive(subject: Subject) -> Outcome:
    """Check that the predictive figures lie among the posterior's, if the model has a density."""
    if not subject.is_sampled:
        return "not applicable"
    risk = subject.risk
    if not subject.abilities.density:
        expect("VaR_predictive" not in risk, "it has a predictive VaR, but declares no density.")
        return "not applicable"
    if "VaR_predictive" not in risk:
        raise NotOffered("risk has no VaR_predictive.")
    names = {f"{measure}_predictive": measure for measure in MEASURES if measure in risk}
    expect_variables(risk, names, subject.asset_sizes, "risk")
    predictive = risk[list(names)].rename(names)
    failure = "a predictive figure is far from the posterior's median"
    expect_agreement(predictive, risk, Tolerance(1e-4, sds=2), failure, names.values())
    return "passes"
