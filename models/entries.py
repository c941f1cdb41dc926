"""Models as a study lists them: entries of plain data, each with a kind, a name and options."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..common.errors import InputError, checked_name, suggest
from .base import Model, Writer
from .fits.fit import Fit


@dataclass(frozen=True)
class Catalogue:
    """A converter between a study's entries and models, given the class of each kind of model."""

    kinds: Mapping[str, type[Model[Any]]]

    def build_model(self, kind: str, options: Mapping[str, Any]) -> Model[Any]:
        """Return the model of a kind such as "dcc", made with the given options."""
        if kind not in self.kinds:
            raise InputError(f'There is no model "{kind}". {suggest(kind, self.kinds)}')
        known = [field.name for field in fields(self.kinds[kind])]
        for option in options:
            if option not in known:
                raise InputError(f'{kind} has no option "{option}". {suggest(option, known)}')
        return self.kinds[kind](**options)

    def kind_of(self, model: Model[Any]) -> str:
        """Return the model's kind, or else the name of its class in full."""
        kinds = {model_class: kind for kind, model_class in self.kinds.items()}
        return kinds.get(type(model), f"{type(model).__module__}.{type(model).__name__}")

    def as_entry(self, name: str, model: Model[Any], write: Writer | None = None) -> dict[str, Any]:
        """Return a named model as plain data, in the form that `named_model` takes."""
        return {"model": self.kind_of(model), "name": name, **model.settings(write)}

    def named_model(self, entry: Any) -> tuple[str, Model[Any]]:
        """Return the name and the model of one entry in a list of models.

        An entry is a model, a kind such as "ewma", or a dict. The dict holds the model or the kind
        under "model", and may have a "name". With a kind, its other keys are options.
        """
        options = _as_table(entry)
        given = options.pop("model", None)
        if isinstance(given, Model) and options.keys() <= {"name"}:
            return checked_name(options.get("name", _usual_name(given))), given
        if isinstance(given, type) and issubclass(given, Model):
            raise InputError(
                f"{given.__name__} is a class. Pass a model: flexm.{given.__name__}()."
            )
        if isinstance(given, Fit):
            raise InputError(f"{given!r} has been fitted already. Pass its model: fit.model.")
        if not isinstance(given, str):
            raise InputError(
                f'{entry!r} names no model. Write "ewma", or {{model = "ewma", weight = 0.03}}.'
            )
        name = checked_name(options.pop("name", given))
        try:
            return name, self.build_model(given, options)
        except InputError as error:
            raise InputError(f'In "{name}": {error}' if options else str(error)) from None


def as_entries(models: Any) -> Any:
    """Return a list of entries, given one entry, several, or a mapping from names to entries.

    A model without a name is called after its class: "ewma", then "ewma-2" and so on.
    """
    if isinstance(models, Mapping):
        return [{**_as_table(entry), "name": name} for name, entry in models.items()]
    entries = []
    seen = Counter[str]()
    for entry in models if isinstance(models, list | tuple) else [models]:
        if isinstance(entry, Model):
            name = _usual_name(entry)
            seen[name] += 1
            entry = {"model": entry, "name": name if seen[name] == 1 else f"{name}-{seen[name]}"}
        entries.append(entry)
    return entries


def _usual_name(model: Model[Any]) -> str:
    return type(model).__name__.lower()


def _as_table(entry: Any) -> dict[str, Any]:
    return dict(entry) if isinstance(entry, Mapping) else {"model": entry}


def require_distinct(names: Iterable[str]) -> None:
    """Refuse two models whose names differ at most in case.

    Each name becomes a folder, and some file systems ignore case.
    """
    seen = set()
    for name in names:
        if name.casefold() in seen:
            raise InputError(f'Two models are named "{name}". Give one another name = "...".')
        seen.add(name.casefold())
