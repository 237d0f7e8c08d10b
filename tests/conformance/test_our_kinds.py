"""Every kind of model in the package conforms, as the manual's table says.

If a change to the table is intended, run `python tests/conformance/table.py --write`.
"""

import pytest
from kinds import KINDS
from table import PAGE, documented_outcomes, markdown_sections, page_with

from bayesrisk.testing.checking import CHECKS

FITTED = {kind.label: kind for kind in KINDS if kind.section == "Fitted"}
QUICK_CHECKS = {
    "fitted-model": ["levels", "paths", "shorts", "money", "pit", "look-ahead", "units", "update"],
    "fitted-garchfz": ["levels", "horizons", "shorts", "money", "filter", "forecast"],
    "fitted-historical": ["levels", "horizons", "shorts", "money", "filter", "pit", "rolling"],
    "fitted-ensemble": ["labels", "paths", "filter", "forecast", "pit"],
    "fitted-aggregated": ["portfolios", "contributions", "covar", "asset-order", "saving"],
    "fitted-copula": ["labels", "contributions", "filter"],
}


def test_the_manual_has_a_row_for_each_check_and_a_column_for_each_kind():
    for kind in KINDS:
        assert list(documented_outcomes(kind)) == list(CHECKS)
    assert PAGE.read_text(encoding="utf-8") == page_with(markdown_sections(documented_outcomes))


@pytest.mark.parametrize("label", QUICK_CHECKS)
def test_a_quick_part_of_the_table(label):
    kind = FITTED[label]
    documented = documented_outcomes(kind)
    checks = QUICK_CHECKS[label]
    assert kind.outcomes(checks) == {check: documented[check] for check in checks}


@pytest.mark.slow
@pytest.mark.parametrize("label", FITTED)
def test_a_fitted_kind_conforms_as_the_manual_says(label):
    kind = FITTED[label]
    assert kind.outcomes() == documented_outcomes(kind)
