"""An optimizer's parameter groups, and the ratios between their rates."""

from collections.abc import Sequence
from math import isclose, log

from torch import Tensor
from torch.optim import Optimizer


class Groups:
    def __init__(self, optimizer: Optimizer) -> None:
        self.optimizer = optimizer
        # A rate of 0 is that of an earlier schedule which has ended, or has not begun.
        groups = optimizer.param_groups
        asked = [float(group["lr"] or group.get("initial_lr", 0.0)) for group in groups]
        self.highest = max(asked)
        self.ratios = [rate / self.highest if self.highest else 1.0 for rate in asked]

    def rates(self) -> list[float]:
        return [float(group["lr"]) for group in self.optimizer.param_groups]

    def parameters(self) -> list[Tensor]:
        """Frozen ones too, so that each keeps its place when it thaws."""
        groups = self.optimizer.param_groups
        return list(dict.fromkeys(weight for group in groups for weight in group["params"]))

    def trained(self) -> list[bool]:
        """Whether each parameter is trained now."""
        groups = self.optimizer.param_groups
        return [weight.requires_grad for group in groups for weight in group["params"]]

    def momentum(self) -> float:
        group = self.optimizer.param_groups[0]
        momentum = group["betas"][0] if "betas" in group else group.get("momentum")
        return min(float(momentum or 0.0), 0.999)

    def adopt_new(self, rate: float) -> None:
        """Give each added group its ratio. `rate` is the one in use for a ratio of 1."""
        for group in self.optimizer.param_groups[len(self.ratios) :]:
            self.ratios.append(self._ratio_meant(float(group["lr"]), rate))
            group["initial_lr"] = self.ratios[-1] * self.highest

    def shares_of(self, rate: float) -> list[float | Tensor]:
        """Each group's rate, if a ratio of 1 has this one."""
        self.adopt_new(rate)
        return [rate * ratio for ratio in self.ratios[: len(self.optimizer.param_groups)]]

    def apply(self, rates: Sequence[float | Tensor]) -> None:
        for group, rate in zip(self.optimizer.param_groups, rates, strict=True):
            if isinstance(group["lr"], Tensor):
                group["lr"].fill_(rate)
            else:
                group["lr"] = rate

    def hold(self, rates: Sequence[float | Tensor]) -> bool:
        """Whether these are still the groups' rates, but for a tensor's rounding."""
        current = self.rates()
        if current == rates:
            return True
        pairs = zip(current, rates, strict=False)
        return all(isclose(a, b, rel_tol=1e-6, abs_tol=1e-30) for a, b in pairs)

    def _ratio_meant(self, asked: float, rate: float) -> float:
        """A rate such as 1e-4 was written beside the optimizer's first ones. Any other was worked
        out from a rate in use, which is never a round number by chance."""
        as_written = asked / self.highest if self.highest else 1.0
        if not (asked and rate):
            return as_written
        readings = [ratio for ratio in (as_written, asked / rate) if _is_round(ratio)]
        if readings:
            return min(readings, key=lambda ratio: abs(log(ratio)))
        return as_written if _is_round(asked) else asked / rate


def _is_round(number: float) -> bool:
    return any(isclose(float(f"{x:.4g}"), x, rel_tol=1e-12) for x in (number, 1 / number))
