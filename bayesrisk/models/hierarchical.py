"""Partial pooling across the columns of a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NoReturn

from numpy.typing import ArrayLike

from bayesrisk.abilities import Abilities, refusal
from bayesrisk.data.returns import check_sample, own_histories
from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, warn
from bayesrisk.kinds import register
from bayesrisk.learned.argument import Priors
from bayesrisk.learned.flags import frequency_flag
from bayesrisk.models.fitting import checked, unknown_priors
from bayesrisk.models.model import Model
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.progress import waiting
from bayesrisk.public import offered_names

if TYPE_CHECKING:
    from bayesrisk.results.hierarchical import HierarchicalPosterior

_FEWEST_RETURNS = 20
_MOST_ASSETS = 200


@register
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
    """What this model can do."""

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model) or self.model.abilities.is_joint:
            raise ArgumentError(f"model must be a br.Model of one asset, not {self.model!r}.")

    def __dir__(self) -> list[str]:
        return offered_names(self)

    def fit(self, y: ArrayLike) -> NoReturn:
        """Refuses: a hierarchy has no useful mode."""
        raise refusal(self, "fit")

    def sample(
        self,
        y: ArrayLike,
        draws: int = 1000,
        chains: int = 4,
        *,
        priors: Priors = None,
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
        priors : dict, "markets" or Learned, optional
            As for `Model.sample`. That of a pooled parameter, or of the ``persistence``, describes
            the typical asset, whose coordinates are m. That of any other is each asset's own. A
            learned prior gives m its centre and its spread.
        hyperpriors : dict, optional
            PyMC distributions for m and s, under names such as ``"beta_mean"`` and ``"beta_sd"``.
        draws, chains, seed, tune, target_accept, progressbar
            As for `Model.sample`.
        """
        from bayesrisk.bayes.population import Population
        from bayesrisk.bayes.sampling import Draws, Settings
        from bayesrisk.results.hierarchical import HierarchicalPosterior
        from bayesrisk.results.posterior import Posterior

        settings = Settings(draws, chains, tune, target_accept, progressbar)
        rng = as_generator(seed)
        histories = own_histories(y)
        process = self.model.process_for(1)
        if not 2 <= len(histories) <= _MOST_ASSETS:
            raise DataError(f"A hierarchy needs 2 to {_MOST_ASSETS} columns, not {len(histories)}.")
        if process.family.misleads_on_the_mean():
            raise ArgumentError(f"{process.family!r} cannot be pooled; use StudentT or SkewT.")
        for name, returns in histories.items():
            if len(returns) < _FEWEST_RETURNS:
                raise DataError(f"{name!r} has {len(returns)} returns; it needs {_FEWEST_RETURNS}.")
            check_sample(returns)
            for message in frequency_flag(self.model, returns.index, priors).values():
                warn(message, DataWarning)

        with waiting("Compiling and sampling", progressbar):
            population = Population(process, hyperpriors or {}, priors)
            joint = population.draw([series.values for series in histories.values()], settings, rng)
        prior_table = unknown_priors(process, "hierarchical")
        members = {}
        for position, (name, returns) in enumerate(histories.items()):
            asset_draws = Draws(joint.entries[:, :, position], joint.statistics)
            asset_seed = int(rng.integers(2**62))
            members[name] = Posterior(
                self.model, returns, asset_draws, prior_table, asset_seed, method="hierarchical"
            )
        labels = [process.space().labels[position] for position in population.pooled_positions]
        return checked(
            HierarchicalPosterior(self, members, labels, joint.means, joint.sds, joint.log_priors)
        )
