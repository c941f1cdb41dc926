"""A weighted mean of other models' forecasts, with weights learnt from their losses out of sample.

In a study, the losses are those of all earlier forecasts, which `combination` reuses. A single fit
has no earlier forecasts, so it makes some: it fits the members to the first three quarters of its
rows, learns the weights over the last quarter, and then fits the members to all rows.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias, cast

import numpy as np

from ...common.errors import InputError, located, suggest
from ...common.universe import Presence, strictest
from ...kernels.arrays import Matrix
from ..base import Member, Model, Writer
from ..combination import joined
from ..entries import Catalogue, as_entries, require_distinct
from ..estimation.estimate import MEAN_PARAMS, Estimate, Part, Stage, Variable
from ..estimation.sample import Sample
from ..families.gaps import TakesGaps
from ..families.mixture import Mixture, WeightedMean
from ..fits.blend_fit import BlendFit
from ..means.mean import Mean
from .dcc import DCC
from .ewma import EWMA
from .flexm import FlexM
from .single import SINGLE_MODELS

#: A member as users give it: a model, its name, or a dict with the key "model" and options.
MemberOption: TypeAlias = Model[object] | str | Mapping[str, object] | Member

RECOMMENDED = (
    Member("flexm", FlexM(shrinkage="auto")),
    Member("dcc", DCC(shrinkage=True)),
    Member("ewma", EWMA(weight=0.01)),
)

_TRIAL = "trial-"
_ROUNDING = 1e-12  # a smaller weight is the solver's rounding, and is set to zero


@dataclass(frozen=True)
class Blend(TakesGaps[BlendFit]):
    """A weighted average of other models' forecasts, with weights learnt out of sample.

    Choose a blend when you do not want to depend on one model. It takes missing returns if all its
    members do, and as many assets as they all take.

    Parameters
    ----------
    members : list, dict or "recommended", optional
        Two or more models, as a list or as a dict by name. Each is a model such as `flexm.DCC()`, a
        name such as "dcc", or a dict such as `{"model": "ewma", "weight": 0.01}`. In a backtest, a
        name may also be that of another of the backtest's models. A member cannot be a blend, or a
        model whose forecasts can be indefinite.

        "recommended" stands for `FlexM(shrinkage="auto")`, `DCC(shrinkage=True)` and `EWMA(0.01)`.
        Those three are the default for `fit`. In a backtest, the default is all the other models
        that are not blends, or the recommended three if there are none.
    prior : float, default 20
        How firmly the weights are held to equal ones, in periods. After this many periods of
        forecasts, the weights have moved halfway from equal to the best ones so far.
    mean : str, VAR, Regression or dict, default "constant"
        The model of the expected return, such as "zero" or "ar(1)". The default leaves each member
        its own mean, and any other value replaces theirs. For `fit`, the members must all have the
        same mean.
    min_history : int, default 21
        The number of returns that an asset which starts late needs before it has a forecast. The
        default leaves each member its own value, and any other value replaces theirs.
    max_gap : int, default 5
        The number of consecutive periods that an asset may miss and keep its forecast. The default
        leaves each member its own value, and any other value replaces theirs.

    Notes
    -----
    With H[k] the covariance forecast of member k, and weights w that are not negative and add up to
    one, the blend's forecast at every horizon is::

        H = sum over k of  w[k] H[k]

    The weights minimise the QLIKE loss, log det H + x' inv(H) x, of forecasts made out of sample,
    where x is the returns less their mean. The loss is approximated to second order around equal
    weights.

    `fit` first fits the members to three quarters of the periods, and learns the weights from their
    forecasts of the last quarter. It then fits the members to all periods. A backtest instead
    learns the weights at each refit, from all the members' earlier forecasts.

    `fit.params` holds `weights`, a Series by member. The blend's likelihood and simulations are
    Gaussian, whatever the members' distributions.

    Examples
    --------
    On these three stocks, the two members get nearly equal weights.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.Blend([flexm.DCC(), flexm.EWMA()]).fit(returns)
    >>> fit.params["weights"].round(2).to_dict()
    {'dcc': 0.55, 'ewma': 0.45}
    """

    members: Sequence[MemberOption] | Mapping[str, MemberOption] | str = ()
    prior: float = 20.0

    fit_class = BlendFit

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.prior, numbers.Real) or not 0 <= self.prior < 1e9:
            raise InputError(f"prior cannot be {self.prior!r}. Give a number of periods.")
        object.__setattr__(self, "members", _parse_members(self.members))
        if len(self.members) == 1:
            raise InputError(
                "The blend has fewer than two models to combine. Add some, or set members to "
                '"recommended".'
            )

    # The members

    @property
    def _parsed(self) -> Sequence[str | Member]:
        """The option `members` in the form that `__post_init__` gave it."""
        return cast(Sequence[str | Member], self.members)

    @property
    def _members_as_given(self) -> list[Member]:
        """The members as models. A name that no study has resolved is read as a kind of model."""
        return [_look_up(m, {}) if isinstance(m, str) else m for m in self._parsed or RECOMMENDED]

    @property
    def combined(self) -> list[Member]:
        return [self._with_own_options(member) for member in self._members_as_given]

    def _with_own_options(self, member: Member) -> Member:
        for key in ("mean", "min_history", "max_gap"):
            value = getattr(self, key)
            if value == getattr(Blend, key) or not hasattr(member.model, key):
                continue
            if member.shared and getattr(member.model, key) != value:
                raise InputError(f"A blend takes its {key} from its members. Set theirs instead.")
            member = member._replace(model=replace(member.model, **{key: value}))
        return member

    def among(self, others: Mapping[str, Model[Any]]) -> Blend:
        single = {name: model for name, model in others.items() if not isinstance(model, Blend)}
        members = []
        for given in self._parsed or list(single) or RECOMMENDED:
            member = _look_up(given, single) if isinstance(given, str) else given
            members.append(_shared_if_listed(self._with_own_options(member), single))
        shared = {member.name for member in members if member.shared}
        for k, member in enumerate(members):
            if member.name in shared and not member.shared:
                members[k] = member._replace(name=f"own {member.name}")
        return replace(self, members=members)

    def combination(self) -> WeightedMean:
        return WeightedMean([member.name for member in self.combined], self.prior)

    def settings(self, write: Writer | None = None) -> dict[str, Any]:
        members = [
            m.name if m.shared else _CATALOGUE.as_entry(m.name, m.model, write)
            for m in self.combined
        ]
        return {**super().settings(write), "members": members}

    def get_params(self, deep: bool = True) -> dict[str, object]:
        """Return the options by name. `deep` adds the members', as "members__ewma__weight"."""
        options = super().get_params()
        for name, model, _ in self._members_as_given if deep else ():
            options |= {f"members__{name}__{k}": v for k, v in model.get_params().items()}
        return options

    def with_options(self, **options: object) -> Self:
        """Return a blend that differs in these options, which are named as in `get_params`."""
        nested = {key: options.pop(key) for key in [*options] if key.startswith("members__")}
        blend = super().with_options(**options)
        if not nested:
            return blend
        members = {member.name: member.model for member in blend._members_as_given}
        changes: dict[str, dict[str, Any]] = {}
        for key, value in nested.items():
            name, _, option = key.removeprefix("members__").rpartition("__")
            if name not in members:
                raise InputError(
                    f'"{key}" names no member of the blend and its option, as '
                    f'"members__ewma__weight" does. {suggest(name or option, members)}'
                )
            changes.setdefault(name, {})[option] = value
        members |= {name: members[name].with_options(**own) for name, own in changes.items()}
        return replace(blend, members=members)

    # What the members need of the data

    @property
    def mean_model(self) -> Mean:
        first, *others = self.combined
        for member in self.combined:
            if MEAN_PARAMS in member.model.variables:
                raise InputError(
                    f'"{member.name}" fits a mean of its own, and a single fit of a blend has one '
                    "for all. Leave out joint_mean, or use flexm.backtest."
                )
        for other in others:
            if other.model.mean_model != first.model.mean_model:
                raise InputError(
                    f'"{first.name}" and "{other.name}" have different means, and a single fit has '
                    "one. Give the blend a mean, which replaces theirs, or use flexm.backtest."
                )
        return first.model.mean_model

    @property
    def has_one_mean(self) -> bool:
        models = [member.model for member in self.combined]
        apart = any(MEAN_PARAMS in model.variables for model in models)
        return len({model.mean_model for model in models}) == 1 and not apart

    @property
    def limits(self) -> tuple[int, int]:
        return strictest(member.model.limits for member in self.combined)

    @property
    def further_series(self) -> tuple[str, ...]:
        return tuple(sorted({name for m in self.combined for name in m.model.further_series}))

    def needs_every_return(self) -> str | None:
        return next(filter(None, (m.model.needs_every_return() for m in self.combined)), None)

    def needed_rows(self, assets: int) -> int:
        return math.ceil(4 / 3 * max(m.model.needed_rows(assets) for m in self.combined))

    def skipped_rows(self, assets: int) -> int:
        return max(member.model.skipped_rows(assets) for member in self.combined)

    def check(self, sample: Sample) -> None:
        super().check(sample)
        for member in self.combined:
            for rows, which in ((sample, ""), (sample.head, ", on three quarters of the rows")):
                with located(f'In the member "{member.name}"{which}:'):
                    member.model.check(rows)

    def check_inputs(self, labels: np.ndarray, assets: Sequence[Hashable]) -> None:
        for member in self.combined:
            member.model.check_inputs(labels, assets)

    def outside(self, labels: np.ndarray, assets: Sequence[Hashable]) -> Matrix:
        models = [member.model for member in self.combined]
        distinct_means = dict.fromkeys(model.mean_model for model in models)
        without_means = [replace(model, mean="zero") for model in models]
        return np.hstack(
            [mean.outside(labels, assets) for mean in distinct_means]
            + [model.outside(labels, assets) for model in without_means]
        )

    # A single fit. Its estimate holds the members' too, as "dcc.R" and so on.

    @property
    def variables(self) -> Mapping[str, Variable]:
        variables = dict(self.combination().variables)
        for member in self.combined:
            variables |= {f"{member.name}.{k}": v for k, v in member.model.variables.items()}
        return variables

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.combination().variables)

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        coordinates = dict(self.combination().coordinates)
        for member in self.combined:
            coordinates |= member.model.coordinates(assets)
        return coordinates

    def parameter_count(self, assets: Sequence[Hashable]) -> int:
        members = self.combined
        return len(members) - 1 + sum(member.model.parameter_count(assets) for member in members)

    def stages(self) -> Sequence[Stage]:
        whole = [stage for k in range(len(self.combined)) for stage in self._stages_of(k)]
        trial = [stage.on_head().prefixed(_TRIAL) for stage in whole]
        weights = Stage("weights", self._weigh, lambda t, n: t * (2e-5 + 2e-10 * n**3))
        return (*trial, *whole, weights)

    def recursion(self, estimate: Estimate, sample: Sample) -> Mixture:
        recursions = []
        for name, model, _ in self.combined:
            own = Estimate({key: estimate.values[f"{name}.{key}"] for key in model.variables})
            recursions.append(model.recursion(own, sample))
        return self.combination().recursion(estimate.values, recursions)

    def _stages_of(self, member: int) -> list[Stage]:
        stages = self.combined[member].model.stages()
        return [stage.prefixed(f"member{member + 1}-") for stage in stages]

    def _weigh(self, sample: Sample, done: Mapping[str, Any], _: Part) -> Estimate:
        last_stages = [self._stages_of(k)[-1].name for k in range(len(self.combined))]
        trials = [done[_TRIAL + name] for name in last_stages]
        finals = [done[name] for name in last_stages]
        learnt = self._learn_over_last_quarter(sample, trials)
        weights, notes = learnt.values["weights"], list(learnt.notes)
        for member, trial, final in zip(self.combined, trials, finals, strict=True):
            new = [note for note in trial.notes if note not in final.notes]
            notes += [f"{member.name}, on three quarters of the rows: {note}" for note in new]
        values = {"weights": np.where(weights > _ROUNDING, weights, 0.0)}
        own = Estimate(values, all(trial.converged for trial in trials), tuple(notes))
        return self.combination().with_members(own, finals)

    def _learn_over_last_quarter(self, sample: Sample, trials: Sequence[Estimate]) -> Estimate:
        head = sample.head
        last_quarter = [range(head.rows, sample.rows)]
        presence = Presence.at_start(~np.isnan(sample.residuals[:1]))
        paths = []
        for member, trial in zip(self.combined, trials, strict=True):
            recursion = member.model.on_universe(trial, head, presence)
            paths.append(recursion.pieces(sample.residual_rows, last_quarter))
        combination = self.combination()
        evidence = []
        for pieces in zip(*paths, strict=True):
            rows, covariances = zip(*pieces, strict=True)
            residuals = sample.residuals[rows[0]]
            evidence.append(combination.evidence(covariances, [0.0 * residuals], residuals))
        return combination.learn(joined(evidence))


_CATALOGUE = Catalogue({**SINGLE_MODELS, "blend": Blend})


def _parse_members(given: Any) -> tuple[str | Member, ...]:
    """Return the distinct members, each as a Member or as a name that is yet to be looked up."""
    if isinstance(given, str) and given == "recommended":
        return RECOMMENDED
    if not isinstance(given, list | tuple | Mapping):
        raise InputError(f'members cannot be {given!r}. Give a list of models, or "recommended".')
    members: list[str | Member] = []
    for entry in as_entries(given):
        ready = isinstance(entry, str | Member)
        member = entry if ready else Member(*_CATALOGUE.named_model(entry))
        if isinstance(member, Member):
            _require_usable(member)
        if member not in members:
            members.append(member)
    require_distinct(m if isinstance(m, str) else m.name for m in members)
    return tuple(members)


def _require_usable(member: Member) -> None:
    if isinstance(member.model, Blend):
        raise InputError(f'A blend cannot combine "{member.name}", which is a blend itself.')
    if not member.model.always_semidefinite:
        raise InputError(
            f'A blend cannot combine "{member.name}", whose forecasts may be indefinite. List the '
            "others as its members."
        )


def _look_up(name: str, study: Mapping[str, Model[Any]]) -> Member:
    """Return the study's model called `name`, or else that kind of model with its defaults."""
    if name in study:
        return Member(name, study[name], shared=True)
    # Refuse a kind that the study lists under another name, since the user may mean that model.
    kinds = SINGLE_MODELS.keys() - map(_CATALOGUE.kind_of, study.values())
    if name not in kinds:
        raise InputError(
            f'A blend cannot combine "{name}". {suggest(name, study or sorted(kinds))}'
        )
    return Member(name, SINGLE_MODELS[name]())


def _shared_if_listed(member: Member, study: Mapping[str, Model[Any]]) -> Member:
    """Return the study's own model in place of a member that equals it."""
    equal = [name for name, model in study.items() if model == member.model]
    if member.shared and member.name in equal:
        return member
    return Member(equal[0] if equal else member.name, member.model, shared=bool(equal))
