"""Covariance forecasts for asset returns.

The public names load on first use, so that `import flexm` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .analysis.accuracy import forecast_accuracy as forecast_accuracy
    from .analysis.accuracy import qlike as qlike
    from .analysis.accuracy import realised_covariance as realised_covariance
    from .analysis.coverage import christoffersen as christoffersen
    from .analysis.coverage import kupiec as kupiec
    from .analysis.moments import autocorrelations as autocorrelations
    from .analysis.moments import summary_statistics as summary_statistics
    from .analysis.performance import backtest_portfolio as backtest_portfolio
    from .analysis.portfolio.choice import cara as cara
    from .analysis.portfolio.choice import frontier as frontier
    from .analysis.portfolio.choice import max_return as max_return
    from .analysis.portfolio.choice import mean_variance as mean_variance
    from .analysis.portfolio.choice import min_variance as min_variance
    from .analysis.portfolio.choice import simulate_returns as simulate_returns
    from .analysis.portfolio.choice import tangency as tangency
    from .analysis.portfolio.diversification import diversification as diversification
    from .analysis.ranking import diebold_mariano as diebold_mariano
    from .analysis.ranking import model_confidence_set as model_confidence_set
    from .analysis.residuals import arch_test as arch_test
    from .analysis.residuals import combined_ljung_box as combined_ljung_box
    from .analysis.residuals import jarque_bera as jarque_bera
    from .analysis.residuals import ljung_box as ljung_box
    from .analysis.residuals import portmanteau as portmanteau
    from .analysis.residuals import shuffled_ljung_box as shuffled_ljung_box
    from .analysis.residuals import standardised_residuals as standardised_residuals
    from .analysis.risk import backtest_value_at_risk as backtest_value_at_risk
    from .analysis.risk import value_at_risk as value_at_risk
    from .common.errors import FlexmError as FlexmError
    from .common.errors import FlexmWarning as FlexmWarning
    from .common.errors import InputError as InputError
    from .engine.calls import run_study as run_study
    from .engine.results.export import export_forecasts as export_forecasts
    from .engine.results.forecasts import read_forecast as read_forecast
    from .models.comparison import likelihood_ratio as likelihood_ratio
    from .models.comparison import ml_covariance as ml_covariance
    from .models.estimators.bekk import BEKK as BEKK
    from .models.estimators.blend import Blend as Blend
    from .models.estimators.ccc import CCC as CCC
    from .models.estimators.dcc import DCC as DCC
    from .models.estimators.ewma import EWMA as EWMA
    from .models.estimators.flexm import FlexM as FlexM
    from .models.estimators.garch import GARCH as GARCH
    from .models.estimators.lambda_garch import LambdaGARCH as LambdaGARCH
    from .models.estimators.ogarch import OGARCH as OGARCH
    from .models.estimators.tsay import Tsay as Tsay
    from .models.estimators.tse_tsui import TseTsui as TseTsui
    from .models.estimators.vech import Vech as Vech
    from .models.estimators.window import Window as Window
    from .models.fits.fit import Fit as Fit
    from .models.means import VAR as VAR
    from .models.means import Regression as Regression
    from .models.psd import nearest_psd as nearest_psd
    from .report.build import write_report as write_report
    from .storage.reader.read import read_data as read_data
    from .storage.reader.read import read_returns as read_returns
    from .tasks.bootstraps.calls import bootstrap_fee as bootstrap_fee
    from .tasks.bootstraps.calls import bootstrap_ljung_box as bootstrap_ljung_box
    from .tasks.bootstraps.calls import bootstrap_parameters as bootstrap_parameters

_NAMES = {
    "analysis.accuracy": ["forecast_accuracy", "qlike", "realised_covariance"],
    "analysis.coverage": ["christoffersen", "kupiec"],
    "analysis.moments": ["autocorrelations", "summary_statistics"],
    "analysis.performance": ["backtest_portfolio"],
    "analysis.portfolio.choice": [
        "cara",
        "frontier",
        "max_return",
        "mean_variance",
        "min_variance",
        "simulate_returns",
        "tangency",
    ],
    "analysis.portfolio.diversification": ["diversification"],
    "analysis.ranking": ["diebold_mariano", "model_confidence_set"],
    "analysis.residuals": [
        "arch_test",
        "combined_ljung_box",
        "jarque_bera",
        "ljung_box",
        "portmanteau",
        "shuffled_ljung_box",
        "standardised_residuals",
    ],
    "analysis.risk": ["backtest_value_at_risk", "value_at_risk"],
    "models.estimators.bekk": ["BEKK"],
    "models.estimators.blend": ["Blend"],
    "models.estimators.ccc": ["CCC"],
    "models.comparison": ["likelihood_ratio", "ml_covariance"],
    "models.estimators.dcc": ["DCC"],
    "common.errors": ["FlexmError", "FlexmWarning", "InputError"],
    "models.estimators.ewma": ["EWMA"],
    "models.fits.fit": ["Fit"],
    "models.estimators.flexm": ["FlexM"],
    "models.estimators.garch": ["GARCH"],
    "models.estimators.lambda_garch": ["LambdaGARCH"],
    "models.means": ["Regression", "VAR"],
    "models.estimators.ogarch": ["OGARCH"],
    "models.psd": ["nearest_psd"],
    "models.estimators.tsay": ["Tsay"],
    "models.estimators.tse_tsui": ["TseTsui"],
    "models.estimators.vech": ["Vech"],
    "models.estimators.window": ["Window"],
    "report.build": ["write_report"],
    "engine.calls": ["run_study"],
    "storage.reader.read": ["read_data", "read_returns"],
    "tasks.bootstraps.calls": ["bootstrap_fee", "bootstrap_ljung_box", "bootstrap_parameters"],
    "engine.results.export": ["export_forecasts"],
    "engine.results.forecasts": ["read_forecast"],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'flexm' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
