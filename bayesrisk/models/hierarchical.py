"""Partial pooling across the columns of a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NoReturn

from bayesrisk.abilities import Abilities, refusal
from bayesrisk.data.returns import check_sample, own_histories
from bayesrisk.exceptions import ArgumentError, DataError, SamplingWarning, warn
from bayesrisk.models.bridge import unknown_priors
from bayesrisk.models.model import Model
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.progress import waiting

if TYPE_CHECKING:
    from bayesrisk.results.hierarchical import HierarchicalPosterior

_FEWEST_RETURNS = 20
_MOST_ASSETS = 200


@dataclass(frozen=True)
class Hierarchical:
    r"""A model for each asset, whose persistence, asymmetry and tails come from one population.

    .. math:: u_{ij} \sim N(m_j, s_j^2), \quad m_j \sim N(u_j^0, 1.5^2), \quad
              s_j \sim N^+(0, 0.5^2)

    where uᵢⱼ is asset i's j-th unit-free coordinate, stretched over the real line, and u⁰ is that
    of the usual start (Gelman et al. 2013, 5). A parameter with units, such as ``mu`` and
    ``omega``, keeps its default prior. The assets are independent given their parameters.

    Parameters
    ----------
    model : Model
        A model of one asset.
    """

    model: Model = field(default_factory=Model)
    abilities: ClassVar[Abilities] = Abilities(
        fit=False, sample=True, by_asset=True, portfolios=False, systemic=False
    )

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model) or self.model.abilities.is_joint:
            raise ArgumentError(f"model must be a br.Model of one asset, not {self.model!r}.")

    def fit(self, y: object) -> NoReturn:
        """Refuses: a hierarchy has no useful mode."""
        raise refusal(self, "fit")

    def sample(
        self,
        y: object,
        draws: int = 1000,
        chains: int = 4,
        *,
        hyperpriors: Mapping[str, Tensor] | None = None,
        seed: Seed = None,
        tune: int = 300,
        target_accept: float | None = None,
        progressbar: bool | None = None,
    ) -> "HierarchicalPosterior":
        """Draw from the joint posterior by NUTS.

        Parameters
        ----------
        y : DataFrame, DataArray or ndarray
            Returns, with a column for each of 2 to 200 assets. Each may have its own units,
            holidays and length, from 20 returns on.
        hyperpriors : dict, optional
            PyMC distributions for m and s, under names such as ``"beta_mean"`` and ``"beta_sd"``.
        draws, chains, seed, tune, target_accept, progressbar
            As for `Model.sample`.
        """
        from bayesrisk.bayes.population import Population
        from bayesrisk.bayes.sampling import Draws, Settings
        from bayesrisk.results.hierarchical import HierarchicalPosterior
        from bayesrisk.results.posterior import Posterior

        settings, rng = (
            Settings(draws, chains, tune, target_accept, progressbar),
            as_generator(seed),
        )
        each, process = own_histories(y), self.model.process_for(1)
        if not 2 <= len(each) <= _MOST_ASSETS:
            raise DataError(f"A hierarchy needs 2 to {_MOST_ASSETS} columns, not {len(each)}.")
        if process.family.misleads_on_the_mean():
            raise ArgumentError(f"{process.family!r} cannot be pooled; use StudentT or SkewT.")
        for name, returns in each.items():
            if len(returns) < _FEWEST_RETURNS:
                raise DataError(f"{name!r} has {len(returns)} returns; it needs {_FEWEST_RETURNS}.")
            check_sample(returns)
        with waiting("Compiling and sampling", progressbar):
            population = Population(process, hyperpriors or {})
            found = population.draw([x.values for x in each.values()], settings, rng)
        table, members = unknown_priors(process, "hierarchical"), {}
        for i, (name, returns) in enumerate(each.items()):
            own = Draws(found.entries[:, :, i], found.statistics), table, int(rng.integers(2**62))
            members[name] = Posterior(self.model, returns, *own, method="hierarchical")
        labels = [process.space().labels[i] for i in population.shared]
        result = HierarchicalPosterior(self, members, labels, found.means, found.sds)
        if not result.converged:
            warn(" ".join(result.basis.faults.values()), SamplingWarning)
        return result
