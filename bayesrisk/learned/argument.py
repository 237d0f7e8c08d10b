"""Read the argument ``priors=``, which may hold a learned prior in several forms."""

from collections.abc import Mapping

from bayesrisk.exceptions import ParameterError
from bayesrisk.learned.record import SHIPPED_NAME, Learned, as_learned
from bayesrisk.parameters.parameter import Tensor

# In a dict of priors, the key of the learned prior for every parameter that the dict does not name.
OTHERS = "*"

Priors = Mapping[str, Tensor] | Learned | str | None


def learned_in(priors: Priors) -> list[Learned]:
    """The learned prior among these, if there is one. A user's model may take any other priors."""
    given = priors.get(OTHERS) if isinstance(priors, Mapping) else priors
    if isinstance(given, Learned) or (isinstance(given, str) and given == SHIPPED_NAME):
        return [as_learned(given, "priors")]
    return []


def as_priors(priors: Priors) -> dict[str, Tensor]:
    """As a dict, in which any learned prior is a `Learned` under the key `OTHERS`."""
    if not isinstance(priors, Mapping | None):
        if not learned_in(priors):
            raise ParameterError(
                f"priors must be a dict, such as {{'nu': pm.Exponential.dist(0.01)}}, or "
                f"{SHIPPED_NAME!r}, or the result of br.pretrain."
            )
        priors = {OTHERS: priors}
    priors = dict(priors or {})
    if OTHERS in priors:
        priors[OTHERS] = as_learned(priors[OTHERS], f"priors[{OTHERS!r}]")
    return priors


def with_learned_in_full(options: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Options whose ``priors`` hold what a name stands for, so that a saved file carries it."""
    options, priors = dict(options), options.get("priors")
    for learned in learned_in(priors):
        options["priors"] = as_priors(priors) if isinstance(priors, Mapping) else learned
    return options
