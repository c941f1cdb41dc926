"""The blend, and stores that keep only some matrices."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from flexm.models.families.mixture import blend_weights, loss_terms
from flexm.tasks.backtests import job
from flexm.tasks.cluster import sizing
from flexm.tasks.planning.plan import make_plan
from numpy.testing import assert_allclose, assert_array_equal

import flexm
from tests import data
from tests.data import assert_same_results, open_model, write_study

RETURNS = data.weekly_stocks().iloc[-260:, :3]
BACKTEST = """
models = ["blend", {model = "flexm", shrinkage = "auto", mean = "var(1)"}, "ewma"]
first_forecast = 201
refit_every = 7
horizons = [2]
"""


@pytest.fixture(scope="module", autouse=True)
def small_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(job, "_MOST_REFITS", 3)
        patch.setattr(job, "_MOST_CHUNK_ROWS", 20)
        yield


@pytest.fixture(scope="module")
def whole(tmp_path_factory, client, small_blocks):
    folder = tmp_path_factory.mktemp("blend")
    flexm.run_study(write_study(folder, RETURNS, BACKTEST), folder, scheduler=client)
    return folder


def test_the_terms_are_qlikes_derivatives_and_find_the_true_mix():
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((3, 8000, 3, 5))
    members = factors @ factors.swapaxes(2, 3)
    truth = 0.7 * members[0] + 0.3 * members[1]
    x = (np.linalg.cholesky(truth) @ rng.standard_normal((8000, 3, 1)))[:, :, 0]
    slope, curvature = loss_terms(list(members), x)
    for k, step in enumerate(1e-6 * np.eye(3)):
        up, down = (flexm.qlike(np.tensordot(1 / 3 + s, members, 1), x) for s in (step, -step))
        assert_allclose(slope[:, k], (up - down) / 2e-6, atol=1e-5)
    sums = slope.sum(axis=0), curvature.sum(axis=0), 8000
    assert_allclose(blend_weights(*sums, prior=0), [0.7, 0.3, 0], atol=0.03)
    assert_allclose(blend_weights(*sums, prior=8000), [0.517, 0.317, 0.167], atol=0.03)


def test_a_blend_is_its_members_mix_with_weights_from_earlier_periods(whole):
    blend, members = open_model(whole, "blend"), [open_model(whole, n) for n in ("flexm", "ewma")]
    x = RETURNS[200:].to_numpy() - np.mean([m["mean"][:-1] for m in members], axis=0)
    slope, curvature = loss_terms([m["covariance"][:-1].to_numpy() for m in members], x)
    for refit, w in enumerate(blend["weights"].to_numpy()):
        past, rows = 7 * refit, slice(7 * refit, 7 * refit + 7)
        assert_allclose(w, blend_weights(slope[:past].sum(0), curvature[:past].sum(0), past, 20))
        for name in ("covariance", "covariance_2", "mean"):
            assert_allclose(blend[name][rows], sum(w[k] * members[k][name][rows] for k in (0, 1)))
    assert np.ptp(blend["weights"][:, 0].to_numpy()) > 0.05
    assert np.linalg.eigvalsh(blend["covariance"]).min() > 0


@pytest.mark.processes
def test_a_blend_never_looks_ahead_and_can_be_updated(whole, tmp_path, client):
    changed = RETURNS.copy()
    changed.iloc[235:] *= -3
    flexm.run_study(write_study(tmp_path, changed, BACKTEST), tmp_path, scheduler=client)
    for name in ("blend", "flexm"):
        ours, theirs = (open_model(out, name)["covariance"] for out in (tmp_path, whole))
        assert_array_equal(ours[:36], theirs[:36])
    study = write_study(tmp_path, RETURNS, BACKTEST)
    with pytest.warns(flexm.FlexmWarning, match="Recomputed"):
        assert flexm.run_study(study, tmp_path, scheduler=client, overwrite=True).reused
    assert_same_results(tmp_path, whole)


@pytest.mark.parametrize("listed", [[], ["ewma"]])
@pytest.mark.processes
def test_members_are_fitted_once_whether_or_not_they_are_listed(whole, client, monkeypatch, listed):
    members = [flexm.FlexM(shrinkage="auto", mean="var(1)"), flexm.EWMA()]
    fitted, check = [], flexm.EWMA.check
    monkeypatch.setattr(flexm.EWMA, "check", lambda m, x: fitted.append(x.rows) or check(m, x))
    schedule = {"first_forecast": 201, "refit_every": 7, "horizons": 2}
    keep = "all" if listed else "parameters"
    result = flexm.backtest(
        whole / "returns.csv",
        [flexm.Blend(members), *listed],
        **schedule,
        keep=keep,
        kind="returns",
        client=client,
    )
    assert list(result.scores.index) == ["blend", *listed]
    assert sorted(fitted) == [200, *range(200, 261, 7)]  # the plan checks the first window too
    assert_allclose(result.covariances("blend", 2), open_model(whole, "blend")["covariance_2"])


def test_a_member_that_the_study_lists_takes_its_name_there():
    slow, study = flexm.EWMA(0.01), {"ewma": flexm.EWMA(), "rolling": flexm.Window()}
    blend = flexm.Blend([slow, flexm.EWMA(), flexm.Window(), "dcc"]).among(study)
    found = [(member.name, member.shared) for member in blend.combined]
    assert found == [("own ewma", False), ("ewma", True), ("rolling", True), ("dcc", False)]


def test_a_member_whose_predictors_have_other_dates_is_another_model():
    early, same, late = (
        flexm.EWMA(mean=flexm.Regression(RETURNS.shift(days, "D"))) for days in (0, 0, 7)
    )
    members = flexm.Blend([same, late]).among({"early": early}).combined
    assert [member.shared for member in members] == [True, False]


@pytest.mark.parametrize(("keep", "stored"), [('"parameters"', []), (25, [0, 25, 50])])
@pytest.mark.processes
def test_matrices_that_are_not_kept_are_rebuilt(whole, tmp_path, client, keep, stored):
    study = write_study(tmp_path, RETURNS, f"{BACKTEST}keep = {keep}")
    outcome = flexm.run_study(study, tmp_path, scheduler=client)
    assert_allclose(outcome.scores, pd.read_csv(whole / "tables/scores.csv", index_col=0))
    for name in ("blend", "flexm"):
        expected = open_model(whole, name)["covariance_2"]
        kept = open_model(tmp_path, name)["covariance_2"].notnull().any(["asset_i", "asset_j"])
        assert list(np.flatnonzero(kept)) == stored
        assert_allclose(flexm.read_forecast(tmp_path, name, RETURNS.index[233], 2), expected[33])
        assert_allclose(flexm.read_forecast(tmp_path, name, horizon=2), expected[-1])
    ours, theirs = (
        pd.read_csv(flexm.export_forecasts(out, tmp_path / "x.csv", overwrite=True))
        for out in (tmp_path, whole)
    )
    pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.filterwarnings("ignore:The price of .AMD. is frozen")
def test_a_rebuild_passes_over_failed_refits(tmp_path, weekly, client):
    weekly.iloc[260:350, 1] = 0.0
    backtest = 'models = ["flexm"]\nfirst_forecast = 301\nwindow = 60\nrefit_every = 10'
    study = write_study(tmp_path, weekly, backtest + '\nkeep = "parameters"')
    with pytest.warns(flexm.FlexmWarning):
        flexm.run_study(study, tmp_path, scheduler=client)
    expected = flexm.FlexM().fit(weekly[250:310]).filter(weekly[310:345]).next_covariance()
    assert_allclose(flexm.read_forecast(tmp_path, "flexm", weekly.index[345]), expected)


def test_a_run_that_cannot_fit_is_refused_at_the_start(whole, tmp_path, monkeypatch):
    study = write_study(tmp_path, RETURNS, BACKTEST)
    assert make_plan(study, whole).needs.disk == 0
    needed, usage = make_plan(study, tmp_path).needs.disk, namedtuple("usage", "free")
    assert needed > 3 * 2 * open_model(whole, "flexm")["covariance"].nbytes
    monkeypatch.setattr(sizing, "MEMORY_LIMIT", 1e6)
    with pytest.raises(flexm.FlexmError, match=r"Even one worker needs about"):
        flexm.run_study(study, tmp_path, workers=4)
    monkeypatch.setattr("shutil.disk_usage", lambda _: usage(needed - 1))
    with pytest.raises(flexm.FlexmError, match='set keep = "parameters"'):
        make_plan(study, tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('models = ["blend", "ewma"]', "fewer than two"),
        ('models = ["ewma", {model = "blend", members = ["ewma", "x"]}]', 'cannot combine "x"'),
        ('models = ["blend", "ewma", {model = "flexm", start = "sample"}]', "may be indefinite"),
        ('models = ["blend", "ewma", "ccc"]\n[bootstrap]\nparameters = "blend"', "Choose a member"),
        ('models = [{model = "ewma", mean = {own_lag = true}}]\nkeep = 5', "has predictors"),
        ('models = ["ewma", "ccc", {model = "blend", mean = "zero"}]', "mean from its members"),
        (
            'models = [{model = "ewma", name = "x"}, {model = "blend", members = ["ewma", "dcc"]}]',
            'cannot combine "ewma"',
        ),
        ('models = [{model = "blend", members = ["garch", "dcc"]}]', 'first fit of "blend/garch"'),
        ("keep = 0", "keep cannot be 0"),
    ],
)
def test_a_mistake_is_named_before_the_run(tmp_path, text, message):
    with pytest.raises(flexm.InputError, match=message):
        make_plan(write_study(tmp_path, RETURNS, text), tmp_path)
