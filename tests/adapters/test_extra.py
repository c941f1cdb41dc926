"""The estimators among scikit-learn's checks, and flexm with and without the extra."""

import subprocess
import sys

import pytest

import flexm

pytestmark = pytest.mark.processes

WITHOUT = """
import inspect, pydoc, sys
sys.modules.update(skfolio=None, sklearn=None)
from flexm import *
import flexm
assert {"SkfolioCovariance", "SkfolioPrior", "Auto"} <= dict(inspect.getmembers(flexm)).keys()
assert "class Auto" in pydoc.render_doc(flexm, renderer=pydoc.plaintext)
for estimator in SkfolioCovariance, SkfolioPrior:
    try:
        estimator(model=Auto())
    except FlexmError as error:
        assert isinstance(error, ImportError)
        print(error)
"""


def test_without_skfolio_only_its_estimators_fail_and_they_name_the_extra():
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT], text=True)
    covariance, prior = printed.splitlines()
    assert covariance.startswith("flexm.SkfolioCovariance needs skfolio")
    assert prior.startswith("flexm.SkfolioPrior needs skfolio")
    assert "flexm[skfolio]" in covariance


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("SkfolioCovariance", {}),
        ("SkfolioCovariance", {"model": flexm.EWMA(), "refit_every": 5}),
        ("SkfolioPrior", {"paths": 50, "shocks": "model"}),
    ],
)
@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning", "ignore:Skipping check")
def test_scikit_learns_checks_pass(name, options):
    from sklearn.utils.estimator_checks import check_estimator

    repeats = {"check_fit_score_takes_y": "It gives partial_fit the rows that fit has seen."}
    results = check_estimator(getattr(flexm, name)(**options), expected_failed_checks=repeats)
    assert sum(result["status"] == "passed" for result in results) > 30
