"""The command `bayesrisk update`."""

import argparse

import numpy as np

from bayesrisk.cli.common import Job
from bayesrisk.cli.risk import check_outputs, shown
from bayesrisk.exceptions import ArgumentError
from bayesrisk.models.hierarchical import Hierarchical
from bayesrisk.models.loading import load
from bayesrisk.results.members import has_draws


def run(arguments: argparse.Namespace) -> int:
    if arguments.model or arguments.family or arguments.bayes:
        raise ArgumentError("The saved result has its model; drop --model, --family and --bayes.")
    arguments.save = arguments.save or arguments.saved
    check_outputs(arguments)
    result = load(arguments.saved)
    if isinstance(result.model, Hierarchical):
        raise ArgumentError("A hierarchy has no one portfolio; use its update in Python.")
    seen = result.basis.seen
    arguments.units = arguments.units or seen.units
    job, realised = Job(arguments, [0.01, 0.025], seen.assets), None
    if seen.realised is not None:
        ranges = job.ranges(however_few=True)
        realised = np.full(len(job.y), np.nan) if ranges is None else ranges
    result = result.update(job.y, realised=realised, revise=arguments.revise)
    return shown({"Bayesian" if has_draws(result) else "Frequentist": result}, job)
