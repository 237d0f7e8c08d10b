"""Every kind of posterior conforms. These have their own file, to run beside the fitted kinds."""

import pytest
from kinds import KINDS
from table import documented_outcomes

SAMPLED = {kind.label: kind for kind in KINDS if kind.section == "Sampled"}


@pytest.mark.slow
@pytest.mark.parametrize("label", SAMPLED)
def test_a_sampled_kind_conforms_as_the_manual_says(label):
    kind = SAMPLED[label]
    assert kind.outcomes() == documented_outcomes(kind)
