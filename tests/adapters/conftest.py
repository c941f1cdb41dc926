import pytest


@pytest.fixture(autouse=True)
def _extra():
    """The oldest SciPy that flexm supports is too old for the skfolio that the extra asks for."""
    pytest.importorskip("skfolio", minversion="1.12")
