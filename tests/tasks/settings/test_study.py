import pandas as pd
import pytest
from flexm.tasks.planning.plan import make_plan
from flexm.tasks.settings.study import load_study

from flexm import InputError
from tests.data import write_study


@pytest.mark.parametrize(
    ("backtest", "message"),
    [
        (
            "refit_evry = 4",
            r'\[backtest\]: There is no setting "refit_evry". Did you mean "refit_ev',
        ),
        ("refit_every = 0", r"\[backtest\] refit_every cannot be 0. Give a whole number"),
        ("refit_every = true", "refit_every cannot be True"),
        ('models = ["flexn"]', 'no model "flexn". Did you mean "flexm"'),
        ("models = []", r"models cannot be \[\]"),
        ('models = ["ewma", "ewma"]', 'Two models are named "ewma"'),
        ('models = [{name = "x"}]', "names no model"),
        ('models = [{model = "ewma", name = ""}]', "name cannot be ''"),
        ('models = [{model = "ewma", wieght = 0.1}]', 'no option "wieght". Did you mean "weight"'),
        ('models = [{model = "ewma", name = "x", weight = 2}]', 'In "x": weight cannot be 2'),
        ('window = "fixed"', 'window cannot be .fixed.. Give "expanding" or'),
        ("first_forecast = 100\nwindow = 200", "only 99 rows before it"),
        ("first_forecast = 0", "first_forecast cannot be 0"),
        ('first_forecast = "soon"', "first_forecast cannot be 'soon'"),
        ("first_forecast = 402", "first_forecast is 402, but the returns have 400 rows"),
        ("first_forecast = 2030-01-01", "first_forecast is 2030-01-01, but"),
        ("first_forecast = 1980-01-01", "first_forecast is 1980-01-01, but"),
        ("first_forecast = 10", "before first_forecast.*at least 30 rows"),
        ("horizons = [1, 0]", r"horizons cannot be \[1, 0\]"),
        ("window = expanding", "not valid TOML.*line 6"),
        ("[backtst]", 'no setting "backtst". Did you mean "backtest"'),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, weekly, backtest, message):
    with pytest.raises(InputError, match=rf"study\.toml.*{message}"):
        make_plan(write_study(tmp_path, weekly, backtest), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_all_mistakes_are_listed_together(tmp_path):
    (tmp_path / "s.toml").write_text('[data]\nfiles = ["x.csv"]\n[backtest]\nwindow = -1')
    with pytest.raises(InputError, match=r"\[data\] kind is missing.*\n.*window cannot be -1"):
        make_plan(tmp_path / "s.toml", tmp_path)


@pytest.mark.parametrize(
    ("backtest", "first"),
    [
        ("first_forecast = 301", 300),
        ("first_forecast = 2021-02-03", 300),
        ('first_forecast = "2021-01-28"', 300),
        ("", 200),
        ("window = 120", 120),
    ],
)
def test_the_first_forecast_is_a_row_a_date_or_a_default(tmp_path, weekly, backtest, first):
    assert make_plan(write_study(tmp_path, weekly, backtest), tmp_path).schedule.first == first


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_study_as_windows_saves_it_and_with_words_in_capitals(tmp_path, weekly, encoding):
    path = write_study(tmp_path, weekly, 'window = "Expanding"', 'gaps = "DROP"\ncalendar = "MOST"')
    text = path.read_text().replace('"returns"', '"RETURNS"').replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    study = load_study(path)
    assert (study.data.kind, study.data.gaps) == ("returns", "drop")
    assert study.backtest.window == "expanding"
    assert study.data.calendar == ["MOST"]  # which may be a ticker


@pytest.mark.parametrize(
    "file", [r"C:\Users\me\prices.csv", r"data\prices.csv", r"C:\temp\new.csv"]
)
def test_backslashes_in_a_path_are_named(tmp_path, file):
    (tmp_path / "s.toml").write_text(f'[data]\nfiles = ["{file}"]\nkind = "prices"\n')
    with pytest.raises(InputError, match=r"backslash.*single quotes"):
        make_plan(tmp_path / "s.toml", tmp_path)


@pytest.mark.parametrize("names", ["return vol dp", "Open High Low Close volume", "return"])
def test_a_predictor_is_never_a_field(tmp_path, weekly, names):
    columns = {name: weekly.iloc[:, k % 4].abs().round(k) for k, name in enumerate(names.split())}
    pd.DataFrame(columns).to_csv(tmp_path / "p.csv")
    path = write_study(
        tmp_path, weekly, 'models = [{model = "ewma", mean = {predictors = "p.csv"}}]'
    )
    mean = load_study(path).backtest.models["ewma"].mean_model
    assert mean.names([]) == ["constant", *names.split()]
