"""Training whose L2 penalty is a hyperparameter: given with the others, or set by formula."""

from dataclasses import replace
from math import isfinite
from typing import Protocol, runtime_checkable

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems.instance import FreePenalty, Instance, Loss
from analytic_vs_search.training.compiled.trainer import CompiledTrainer
from analytic_vs_search.training.penalty.formulas import USUAL_L2, Formula, Settled
from analytic_vs_search.training.penalty.measuring import measure_formula
from analytic_vs_search.training.probe import Probe
from analytic_vs_search.training.protocol import RUNNING, Budget, Choice, Outcome, Result

FULL_BATCH_RENEWAL = 10
"""Epochs between renewals of the penalty."""
MINI_BATCH_RENEWAL = 6
"""With the usual patience, a mini-batch rate has just fallen to 0 after this many epochs."""
_MOST_MEASURING_PASSES = 100
_MOST_PASSES_AN_EPOCH = 4
"""Few epochs cost more. It sets how cautiously a run approaches a number of passes."""


@runtime_checkable
class _HasPenalty(Protocol):
    """A loss whose penalty can be changed in place."""

    penalty: Array


@runtime_checkable
class _HasRows(Protocol):
    """A loss that shows its rows. A trainer that is given no formula measures one on them."""

    features: Array
    target: Array


def _with_penalty(loss: Loss) -> _HasPenalty:
    assert isinstance(loss, _HasPenalty)
    return loss


class PenalisedTrainer(CompiledTrainer):
    """The rule `plus` gets the formula's penalty. Any other gets its choice's, or the usual one."""

    def __init__(
        self, instance: Instance, optimizer: str, budget: Budget, formula: Formula | None = None
    ) -> None:
        assert instance.free_penalty is not None
        self._free: FreePenalty = instance.free_penalty
        judge = _with_penalty(instance.judge)
        self._penalised = [judge, _with_penalty(instance.problem)]
        super().__init__(replace(instance, penalty=judge.penalty), optimizer, budget)
        measure = "loss" if instance.tester is None else "test"
        self.traits = self.traits._replace(measure=measure, has_free_penalty=True)
        self._formula = formula
        self._measuring_passes = 0
        self._interval = FULL_BATCH_RENEWAL if instance.batches == 1 else MINI_BATCH_RENEWAL
        self._set(USUAL_L2)

    def supports(self, rule: str) -> bool:
        return rule == "penalty" or super().supports(rule)

    def constants(self, rule: str = "constant") -> dict[str, float]:
        constants = super().constants(rule)
        if rule != "plus":
            constants["l2"] = USUAL_L2
        return constants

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
        renewals = self._renewals_to_reserve(spent)
        super().begin(replace(choice, values=values), fresh, spent + renewals)
        self._write("max_calls", self._read("max_calls") + renewals * self.traits.batches)
        self._kept_l2 = self._l2
        self._within_allowance = self._vectors.weights.copy()
        self._watches_passes = self.traits.measure == "test" and not self.budget.in_passes

    def proceed(self, until: int | None = None) -> Outcome:
        if until is None:
            until = self.budget.max_epochs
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
        result = super().result()
        tester = self.instance.tester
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
        most_passes = _MOST_MEASURING_PASSES
        if self.budget.in_passes:
            most_passes = min(most_passes, self.budget.max_epochs // 4)
        judge = self.instance.judge
        assert isinstance(judge, _HasRows)
        self._formula, self._measuring_passes = measure_formula(
            self._free, judge.features, judge.target, probe, most_passes
        )
        return self._formula, self._measuring_passes

    def _renewals_to_reserve(self, spent: int) -> int:
        """Under mini-batches the rate's decay is planned at the start. So that it ends in time,
        the plan leaves out a pass for each renewal."""
        if self.budget.in_passes and self._current.renews and self.traits.batches > 1:
            return max(self.budget.max_epochs - spent, 0) // (self._interval + 1)
        return 0

    def _next_stop(self, epoch: int) -> int:
        """The next renewal, or an epoch before the passes of a search's trial are used up."""
        stop = self.budget.max_epochs
        if self._current.renews:
            stop = (epoch // self._interval + 1) * self._interval
        passes = self._read("calls") // self.traits.batches + self._added_passes
        passes_left = self.budget.max_epochs - passes
        if self._watches_passes and passes_left > 0:
            stop = min(stop, epoch + max(passes_left // _MOST_PASSES_AN_EPOCH, 1))
        return stop

    def _is_renewal_due(self, epoch: int) -> bool:
        affordable = self._read("calls") + 2 * self.traits.batches <= self._read("max_calls")
        running = epoch > 0 and self._read("status") == RUNNING
        return self._current.renews and running and affordable and epoch % self._interval == 0

    def _renew(self) -> None:
        """Set the next penalty, and correct the loss and the gradient that the last step left."""
        vectors = self._vectors
        old_l2 = self._l2
        penalised_weights: Array = self._free.mask * vectors.weights
        squared_length = float(penalised_weights @ penalised_weights)
        if self._read("has_loss"):
            loss = self._read("next_loss")
        else:
            loss = self.instance.judge.loss_at(vectors.weights)
        self._write("calls", self._read("calls") + self.traits.batches)
        plain_loss = loss - old_l2 * squared_length
        self._set(self._current.renewed(old_l2, plain_loss, vectors.weights, self._interval))
        change = self._l2 - old_l2
        self._write("next_loss", loss + change * squared_length)
        vectors.gradient[:] += 2 / self.traits.slope * change * penalised_weights

    def _set(self, l2: float) -> None:
        self._l2 = l2
        for loss in self._penalised:
            np.multiply(self._free.mask, l2, out=loss.penalty)
