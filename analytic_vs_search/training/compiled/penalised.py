"""Training whose L2 penalty is a hyperparameter: given with the others, or set by formula."""

from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems.instance import FreePenalty, Instance
from analytic_vs_search.training.compiled.trainer import CompiledTrainer
from analytic_vs_search.training.penalty.formulas import USUAL_L2, Formula, Settled
from analytic_vs_search.training.penalty.measuring import measure_formula
from analytic_vs_search.training.probe import Probe
from analytic_vs_search.training.protocol import RUNNING, Budget, Choice, Outcome, Result

FULL_BATCH_RENEWAL, MINI_BATCH_RENEWAL = 10, 6
"""Epochs between renewals. With the usual patience, a mini-batch rate has then just fallen to 0."""
_MOST_MEASURING_PASSES = 100
_MOST_PASSES_AN_EPOCH = 4
"""Few epochs cost more. It sets how cautiously a run approaches a number of passes."""


class PenalisedTrainer(CompiledTrainer):
    """The rule `plus` gets the formula's penalty. Any other gets its choice's, or the usual one."""

    def __init__(
        self, instance: Instance, optimizer: str, budget: Budget, formula: Formula | None = None
    ) -> None:
        assert instance.free_penalty is not None
        self._free: FreePenalty = instance.free_penalty
        self._penalised: list[Any] = [instance.judge, instance.problem]
        super().__init__(replace(instance, penalty=self._penalised[0].penalty), optimizer, budget)
        measure = "loss" if instance.tester is None else "test"
        self.traits = self.traits._replace(measure=measure, has_free_penalty=True)
        self._formula, self._measuring_passes = formula, 0
        self._interval = FULL_BATCH_RENEWAL if instance.batches == 1 else MINI_BATCH_RENEWAL
        self._set(USUAL_L2)

    def supports(self, rule: str) -> bool:
        return rule == "penalty" or super().supports(rule)

    def constants(self, rule: str = "constant") -> dict[str, float]:
        return super().constants(rule) | ({} if rule == "plus" else {"l2": USUAL_L2})

    def suggest(self, method: str) -> tuple[dict[str, float], int]:
        """The formula's first penalty, which probes then include."""
        formula, passes = self._measured()
        self._set(formula.first)
        return {"l2": formula.first}, passes

    def begin(self, choice: Choice, fresh: bool = False, spent: int = 0) -> None:
        values = dict(choice.values)
        self._current: Formula = Settled(values.pop("l2", USUAL_L2))
        self._added_passes = 0
        if choice.rule == "plus":
            self._current, self._added_passes = self._measured()
            spent += self._measuring_passes
        self._set(self._current.first)
        # Under mini-batches the rate's decay is planned at the start, so it must end in time.
        plans = self.budget.in_passes and self._current.renews and self.traits.batches > 1
        renewals = plans * max(self.budget.max_epochs - spent, 0) // (self._interval + 1)
        super().begin(replace(choice, values=values), fresh, spent + renewals)
        self._write("max_calls", self._read("max_calls") + renewals * self.traits.batches)
        self._kept_l2, self._within_allowance = self._l2, self._vectors.weights.copy()
        self._watches_passes = self.traits.measure == "test" and not self.budget.in_passes

    def proceed(self, until: int | None = None) -> Outcome:
        until = self.budget.max_epochs if until is None else until
        while True:
            epoch = self._read("epoch")
            if epoch < until and self._is_renewal_due(epoch):
                self._renew()
            outcome = super().proceed(min(until, self._next_stop(epoch)))
            if self.instance.validator is None or self._read("best_epoch") > epoch:
                self._kept_l2 = self._l2
            passes = outcome.passes + self._added_passes
            if self._watches_passes and passes <= self.budget.max_epochs:
                self._within_allowance = self.weights()
            if outcome.status != "pruned" or outcome.epochs >= until:
                return outcome._replace(passes=passes, l2=self._kept_l2)

    def result(self) -> Result:
        result, tester = super().result(), self.instance.tester
        result.curve[:, 1] += self._added_passes
        measures = {**result.measures, "l2": self._kept_l2}
        if self._watches_passes and tester is not None:
            loss = tester.loss_at(self._within_allowance) * self.traits.unit
            measures["equal_test_loss"] = loss if isfinite(loss) else np.inf
        return result._replace(measures=measures)

    def probe(self, weights: Array | None = None) -> Probe:
        self._set(self._l2)  # Other trainers share the instance's losses.
        return super().probe(weights)

    def _measured(self) -> tuple[Formula, int]:
        """The formula, and the passes that this call spent on it."""
        if self._formula is not None:
            return self._formula, 0
        self._set(0.0)
        probe = self.probe(np.zeros_like(self.instance.start))
        most = _MOST_MEASURING_PASSES
        if self.budget.in_passes:
            most = min(most, self.budget.max_epochs // 4)
        rows = self._penalised[0].features, self._penalised[0].target
        self._formula, self._measuring_passes = measure_formula(self._free, *rows, probe, most)
        return self._formula, self._measuring_passes

    def _next_stop(self, epoch: int) -> int:
        """The next renewal, or an epoch before the passes of a search's trial are used up."""
        stop = self.budget.max_epochs
        if self._current.renews:
            stop = (epoch // self._interval + 1) * self._interval
        passes = self._read("calls") // self.traits.batches + self._added_passes
        if self._watches_passes and (left := self.budget.max_epochs - passes) > 0:
            stop = min(stop, epoch + max(left // _MOST_PASSES_AN_EPOCH, 1))
        return stop

    def _is_renewal_due(self, epoch: int) -> bool:
        affordable = self._read("calls") + 2 * self.traits.batches <= self._read("max_calls")
        running = epoch > 0 and self._read("status") == RUNNING
        return self._current.renews and running and affordable and epoch % self._interval == 0

    def _renew(self) -> None:
        """The loss and the gradient that the last step left behind are corrected."""
        v, old = self._vectors, self._l2
        penalised: Array = self._free.mask * v.weights
        size = float(penalised @ penalised)
        known = self._read("has_loss")
        loss = self._read("next_loss") if known else self.instance.judge.loss_at(v.weights)
        self._write("calls", self._read("calls") + self.traits.batches)
        self._set(self._current.renewed(old, loss - old * size, v.weights, self._interval))
        change = self._l2 - old
        self._write("next_loss", loss + change * size)
        v.gradient[:] += 2 / self.traits.slope * change * penalised

    def _set(self, l2: float) -> None:
        self._l2 = l2
        for loss in self._penalised:
            np.multiply(self._free.mask, l2, out=loss.penalty)
