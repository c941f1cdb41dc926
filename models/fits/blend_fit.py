"""A blend's fit, whose summary says what the members are."""

from .fit import Fit


class BlendFit(Fit):
    def _sections(self) -> list[str]:
        combination = self.model.combination()
        assert combination is not None
        lines = ["Weights, learnt over the last quarter of the rows"]
        width = max(len(member.name) for member in combination.members)
        for member, weight in zip(combination.members, self.params["weights"], strict=True):
            lines.append(f"{member.name:<{width}}  {weight:.4f}  {member.model!r}")
        return ["\n".join(lines)]
