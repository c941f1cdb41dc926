"""The public functions name the reader's options, and agree with the class that checks them."""

import inspect

import pytest
from flexm.storage.reader.holdings import read as holdings
from flexm.storage.reader.options import LEFT_OUT, ReadOptions

import flexm

REQUIRED = {"files": "prices.csv", "kind": "prices"}


def defaults_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def parameters_section(function):
    return function.__doc__.partition("Parameters\n")[2].partition("Returns\n")[0]


@pytest.mark.parametrize("function", [flexm.read_returns, flexm.read_data])
def test_the_signature_names_every_option(function):
    assert list(inspect.signature(function).parameters) == list(ReadOptions.model_fields)


def test_a_study_may_give_every_option_of_read_holdings():
    assert tuple(defaults_of(flexm.read_holdings)) == (*holdings.OPTIONS, "currency", "rates")


@pytest.mark.parametrize("function", [flexm.read_returns, flexm.read_data, flexm.read_holdings])
def test_the_defaults_are_those_of_a_study(function):
    defaults = {
        name: each for name, each in defaults_of(function).items() if each not in (None, LEFT_OUT)
    }
    assert ReadOptions.parse(REQUIRED | defaults) == ReadOptions.parse(REQUIRED)


def test_both_readers_describe_the_options_alike():
    assert "max_fill" in parameters_section(flexm.read_returns)
    assert parameters_section(flexm.read_data) == parameters_section(flexm.read_returns)
