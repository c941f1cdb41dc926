"""Compares the model Tsay with the estimates for the two examples in Tsay's paper."""

import numpy as np
import pandas as pd

import flexm

from ..common import shared, shared_table
from .page import row, section

# Tsay's Table 2, times 10,000: omega, beta and alpha of each asset, then nu, theta2 and theta1.
TABLE_2 = {
    "a": ([41, 88, 71, 150], [9701, 9515, 9636, 9531], [214, 281, 326, 461], [78729, 9808, 137]),
    "b": ([66, 66, 80, 108], [9606] * 4, [255, 240, 355, 385], [78772, 9809, 137]),
    "c": ([67, 67, 61, 148], [9603] * 4, [248, 248, 372, 372], [79180, 9809, 137]),
    "d": ([64, 66, 128, 210], [9600] * 4, [254, 236, 241, 286], [84527, 9810, 132]),
}
TABLE_2_ERRORS = {
    "a": ([33, 38, 53, 136], [114, 126, 92, 155], [75, 84, 87, 164], [4693, 29, 25]),
    "b": ([28, 23, 52, 86], [68] * 4, [68, 59, 68, 73], [7144, 42, 25]),
    "c": ([21, 21, 44, 84], [63] * 4, [48, 48, 61, 61], [6952, 42, 28]),
    "d": ([27, 23, 55, 99], [65] * 4, [63, 54, 56, 62], [7556, 44, 27]),
}
TABLE_4 = (
    [77, 211, 763, 170, 185, 279, 342, 281, 369, 309],
    [9658] * 10,
    [154, 174, 168, 298, 191, 206, 187, 110, 128, 192],
    [95400, 9864, 70],
)
TABLE_4_ERRORS = (
    [10, 42, 121, 67, 31, 54, 74, 48, 61, 58],
    [24] * 10,
    [31, 26, 38, 30, 29, 41, 37, 38, 28, 37],
    [4170, 16, 6],
)


def largest_gap(title, fit, estimates, errors, within=None):
    params = fit.params
    names = [f"{name} of {asset}" for name in ("omega", "beta", "alpha") for asset in fit.assets]
    names += ["nu", "theta2", "theta1"]
    ours = np.hstack(
        [params[name] for name in ("omega", "beta", "alpha", "nu", "theta2", "theta1")]
    )
    gaps = np.abs(1e4 * ours - np.hstack(estimates)) / np.hstack(errors)
    row(f"{title}: median gap, in the paper's standard errors", np.median(gaps), 0, 2)
    row(f"{title}: largest gap, for {names[gaps.argmax()]}", gaps.max(), 0, 2, within)


def tsay():
    section(
        "Tsay",
        'The references are Tables 2 and 4 of Tsay\'s "Multivariate volatility models". A gap is\n'
        "the distance between flexm's estimate of a parameter and the paper's, counted in the\n"
        "paper's standard errors. [Models](../methods/models.md) explains the parameters.\n\n"
        "Table 2 is on Tsay's own data: the exchange rates USEU and JPUS, and the stocks IBM and\n"
        "Dell. Its panel (a) is the full model, (b) and (c) make some parameters equal across\n"
        "assets, and (d) adds leverage for the stocks. That table prints theta1 and theta2 in\n"
        "each other's place, which the comparison corrects.\n\n"
        "Table 4 is on ten series that were rebuilt from other vendors' data, so the estimates\n"
        "can only be close.",
    )
    returns, stocks = pd.read_csv(shared("data/tsay_example1.csv")), ["IBM", "DELL"]
    currencies, shared_beta = ["USEU", "JPUS"], {"beta": True}
    panels = {
        "a": ({}, -9175.80),
        "b": ({"equal": shared_beta}, -9176.62),
        "c": (
            {"equal": {**shared_beta, "omega": currencies, "alpha": [currencies, stocks]}},
            -9177.44,
        ),
        "d": ({"equal": shared_beta, "leverage": stocks, "integrated": stocks}, -9169.04),
    }
    for panel, (options, theirs) in panels.items():
        fit, title = flexm.Tsay(**options).fit(returns), f"Table 2({panel})"
        row(f"{title}: log-likelihood", fit.loglikelihood, theirs, 2, 1 if panel == "a" else None)
        largest_gap(
            title, fit, TABLE_2[panel], TABLE_2_ERRORS[panel], 0.5 if panel == "a" else None
        )
    fit = example_2().fit(shared_table("tsay_example2.csv"))
    largest_gap("Table 4", fit, TABLE_4, TABLE_4_ERRORS)
    leverage = np.array([178, 168, 126, 44, 152, 107, 155, 210, 143, 115]) / 1e4
    row("Table 4: mean gamma", fit.params["gamma"].mean(), leverage.mean(), 4)
    for name, theirs in {"beta": 0.9658, "nu": 9.54, "theta1": 0.0070, "theta2": 0.9864}.items():
        row(f"Table 4: {name}", np.mean(fit.params[name]), theirs, 4)


def example_2():
    integrated = ["IBM", "DELL", "GE", "GM"]
    return flexm.Tsay(mean="var(3)", leverage=True, integrated=integrated, equal={"beta": True})
