"""Simulated paths: speed, memory and agreement with `forecast`. Then risk parity's weights."""

import tracemalloc

import numpy as np
from flexm.models.paths import simulator

import flexm

from ..common import daily_stocks, finish, race, stocks, timed, verdict

PATHS, STEPS, LOOPED = 100_000, 10, 200
MODELS = [flexm.FlexM(), flexm.DCC(), flexm.Auto()]


def speed(fit, name):
    together, looped = race(
        lambda: fit.simulate_paths(STEPS, PATHS, seed=1),
        lambda: [fit.simulate(STEPS, seed=k) for k in range(LOOPED)],
        rounds=3,
    )
    looped *= PATHS / LOOPED
    figure = f"{looped / together:.0f} times as fast, {together:.2f} s against {looped:.0f} s"
    verdict(f"{name}, against looping simulate", figure, "50 times", looped > 50 * together)


def agreement(fit, name):
    """Among 2,100 entries, chance alone puts the furthest about 3.6 errors away."""
    x, errors = fit.simulate_paths(STEPS, PATHS, seed=1).to_numpy() - fit.mean.to_numpy(), []
    for step, forecast in zip(x.swapaxes(0, 1), fit.forecast(STEPS).to_numpy(), strict=True):
        mean, squares = step.T @ step / PATHS, (step**2).T @ step**2 / PATHS
        errors.append(
            ((mean - forecast) / np.sqrt((squares - mean**2) / PATHS))[np.triu_indices(20)]
        )
    typical, furthest = np.sqrt(np.mean(np.square(errors))), np.abs(errors).max()
    figure = f"{typical:.2f} standard errors as a root mean square, {furthest:.1f} at most"
    verdict(
        f"{name}, distance from forecast",
        figure,
        "about 1, and below 4.5",
        typical < 1.2 and furthest < 4.5,
    )


def memory(fit, name):
    peaks = []
    for paths in (PATHS // 10, PATHS):
        tracemalloc.start()
        result = fit.simulate_paths(STEPS, paths, seed=1)
        peaks.append((tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6)
        tracemalloc.stop()
    figure = f"{peaks[0]:.0f} MB for 10,000 paths, {peaks[1]:.0f} MB for 100,000"
    verdict(
        f"{name}, memory beyond the result", figure, "under twice as much", peaks[1] < 2 * peaks[0]
    )


def forecast_correlations(model, name):
    """Print what holding the correlations to their forecast does, where both ways can be run."""
    figures, most = [], simulator.MOST_WHOLE
    for simulator.MOST_WHOLE in (0, most):
        fit = model.fit(stocks().iloc[:, :50])  # a fit keeps its paths, so each way needs its own
        risk = fit.risk(np.full(50, 0.02), 0.01, STEPS, paths=PATHS, convention="percent log")
        figures.append(np.array([risk.value_at_risk, risk.expected_shortfall]))
    var, shortfall = figures[0] / figures[1] - 1
    print(f"     {name}, 50 stocks, forecast correlations: VaR {var:+.1%}, ES {shortfall:+.1%}")


def many_assets(model, name):
    fit = model.fit(stocks())
    seconds = timed(fit.risk, np.full(471, 1 / 471), 0.01, STEPS)[1]
    print(f"     {name}, 471 stocks, fit.risk over ten days: {seconds:.0f} s")


def parity():
    from skfolio.optimization import RiskBudgeting

    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas", "tol_ktratio"), 1e-12)
    for name, returns in (
        ("20 stocks", daily_stocks()[-2000:]),
        ("100 stocks", stocks().iloc[:, :100]),
    ):
        width = returns.shape[1]
        for kind, budgets in (("equal", np.ones(width)), ("rising", np.arange(1.0, width + 1))):
            peer = RiskBudgeting(risk_budget=budgets, solver_params=tight).fit(returns / 100)
            gap = np.abs(flexm.risk_parity(returns.cov(), budgets) - peer.weights_).max()
            verdict(
                f"Risk parity against skfolio, {name}, {kind} budgets",
                f"{gap:.1e}",
                "1e-6",
                gap < 1e-6,
            )


if __name__ == "__main__":
    for model in MODELS:
        fit = model.fit(daily_stocks()[-2000:])
        for check in (speed, agreement, memory):
            check(fit, type(model).__name__)
    for model in MODELS:
        for check in (forecast_correlations, many_assets):
            check(model, type(model).__name__)
    parity()
    finish()
