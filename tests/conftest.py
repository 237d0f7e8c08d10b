import os
import shutil
import tempfile

import hypothesis
import matplotlib
import pytest

import bayesrisk as br
import plain
import plain_assets

matplotlib.use("Agg")
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25)
hypothesis.settings.load_profile("seeded")


def pytest_configure(config):
    """The workers share compiled code with each other, but leave the user's own folder alone."""
    if "BAYESRISK_CACHE" not in os.environ:
        folder = os.environ["BAYESRISK_CACHE"] = tempfile.mkdtemp()
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def pytest_addoption(parser):
    parser.addoption("--brief", action="store_true", help="run only a few cases of each sweep")


def pytest_collection_modifyitems(config, items):
    for item in items:
        sweep = item.get_closest_marker("sweep")
        if config.getoption("brief") and sweep and not item.callspec.id.startswith(sweep.args):
            item.add_marker(pytest.mark.skip(reason="left out by --brief"))


@pytest.fixture(scope="session")
def returns():
    import pandas as pd

    dates = pd.bdate_range("2018-01-01", periods=1000)
    return pd.Series(plain.simulated(plain.GJR_T, 1000, seed=4), dates, name="index")


@pytest.fixture(scope="session")
def model():
    return br.Model(br.GJR(), br.StudentT())


@pytest.fixture(scope="session")
def fit(model, returns):
    return model.fit(returns)


@pytest.fixture(scope="session")
def posterior(model, returns):
    return model.sample(returns, seed=1, log_likelihood=True)


@pytest.fixture(scope="session")
def panel():
    return plain_assets.simulated_panel(1000, seed=1)


@pytest.fixture(scope="session")
def panel_model():
    return br.Model(br.DCC(), br.StudentT())


@pytest.fixture(scope="session")
def panel_fit(panel_model, panel):
    return panel_model.fit(panel, "stepwise")
