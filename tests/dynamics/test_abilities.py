import numpy as np
import pytest

import bayesrisk as br
from bayesrisk.dynamics.abilities import scale_powers_of


def arch_with(name):
    class Own(br.Volatility):
        def parameters(self, dim):
            return [br.Parameter("omega", lower=0, start=1.0), br.Parameter(name, 0, 1, start=0.1)]

        def initial_state(self, shocks, params):
            return (shocks.average(shocks.rows**2),)

        def variance(self, state, params):
            return state[0]

        def step(self, state, shock, params):
            return (params["omega"] + params[name] * shock**2,)

        def typical_variance(self, params):
            return params["omega"]

    return Own(**{name: 0.2})


@pytest.mark.parametrize(
    "name", ["has_cusp", "stands_alone", "is_multivariate", "columns", "scale_powers"]
)
def test_a_parameter_may_have_the_name_of_a_hook(name):
    part = arch_with(name)
    assert part.held_values == {name: 0.2}
    assert br.CCC(part).held_values == {name: 0.2}
    assert br.Model(part).process_for(1, ["x"]).mean.columns == ("x",)
    with pytest.raises(br.ArgumentError, match="Own has no conditional VaR parameter"):
        scale_powers_of(part)


def test_a_helper_with_the_name_of_one_member_declares_no_ability():
    class Own(br.SphericalFamily):
        def skewness_vector(self):
            return np.log(2 * np.pi)

        def tilted_params(self, square, dim):
            return square + dim * self.skewness_vector()

        def log_generator(self, square, params, dim):
            return -self.tilted_params(square, dim) / 2

    y = np.random.default_rng(0).standard_normal(200)
    own, normal = (
        br.Model(br.ConstantVariance(), family).fix(y, {"mu": 0, "sigma2": 1}).risk(0.01)
        for family in (Own(), br.Normal())
    )
    assert float(own["VaR"]) == pytest.approx(float(normal["VaR"]))


@pytest.mark.parametrize("wrapper", [br.CCC, br.MarketModel])
def test_a_wrapper_names_the_inner_part_that_lacks_an_ability(wrapper):
    with pytest.raises(br.ArgumentError, match="EGARCH has no conditional VaR parameter"):
        scale_powers_of(wrapper(br.EGARCH()))
