"""A run that was judged on test rows, as an Optuna study."""

from math import isfinite

from analytic_vs_search.kinds.refitted.run import RefittedRun
from analytic_vs_search.kinds.trials.dashboard import TrialsView
from analytic_vs_search.storage.entries import finite


class RefittedView(TrialsView):
    _run: RefittedRun

    def attributes(self) -> dict[str, object]:
        run = self._run
        judged = {
            "test_loss": run.metrics.test_loss,
            "test_score": run.metrics.test_score,
            "fits": run.fits,
        }
        return super().attributes() | finite(judged)

    @property
    def _is_scored(self) -> bool:
        return self.maximises or self._run.metrics.test_score is not None

    def score_name(self) -> str:
        return "validation score" if self._is_scored else "validation loss"

    def result_names(self) -> list[str]:
        return ["test score" if self._is_scored else "test loss", "fits"]

    def result(self) -> list[float] | None:
        metrics = self._run.metrics
        result = metrics.test_score if self._is_scored else metrics.test_loss
        if result is None or not isfinite(result):
            return None
        return [result, float(self._run.fits or 1)]
