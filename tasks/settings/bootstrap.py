"""The study's [bootstrap] table."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ...common.limits import MOST_DRAWS
from ...storage.reader.options import listed
from ...storage.settings import Count, Number, Seed, Settings

Names = Annotated[list[str], BeforeValidator(listed)]
Share = Annotated[Number, Field(gt=0, lt=1)]

_NAMES = 'names of the backtest\'s models, such as ["flexm"]'


class BootstrapSettings(Settings):
    """The [bootstrap] table."""

    parameters: Names = Field([], description=_NAMES)
    ljung_box: Names = Field([], description=_NAMES)
    fee: Annotated[
        list[Literal["placebo", "placebo_iid", "model", "rows"]], BeforeValidator(listed)
    ] = Field([], description='"placebo", "placebo_iid", "model", "rows", or a list of these')
    replications: Annotated[Count, Field(ge=2, le=MOST_DRAWS)] = Field(
        10_000, description="a whole number from 2 to 10,000,000"
    )
    seed: Seed = Field(0, description="a whole number, 0 or more")
    confidence: Share = Field(0.95, description="a share, such as 0.95")
    lags: Annotated[list[Annotated[Count, Field(le=250)]], BeforeValidator(listed)] = Field(
        [5, 10, 15], min_length=1, description="whole numbers up to 250, such as [5, 10, 15]"
    )
    levels: Annotated[list[Share], AfterValidator(lambda x: sorted(set(x)))] = Field(
        [0.01, 0.05, 0.1], min_length=1, description="a list of shares"
    )
    refit_every: Count | None = Field(None, description="a whole number of rows, 1 or more")
