"""A blend's fit, whose summary says what the members are."""

from .fit import Fit


class BlendFit(Fit):
    """The fit of a `Blend`, which has every member of `Fit`.

    Its `params["weights"]` has the weight of each model in the blend, and its `summary` lists those
    models with their weights and options.
    """

    def _sections(self) -> list[str]:
        lines = ["Weights, learnt over the last quarter of the rows"]
        width = max(len(member.name) for member in self.model.combined)
        for member, weight in zip(self.model.combined, self._labelled("weights"), strict=True):
            lines.append(f"{member.name:<{width}}  {weight:.4f}  {member.model!r}")
        return ["\n".join(lines)]
