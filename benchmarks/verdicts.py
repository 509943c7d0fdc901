"""Whether the verdict is right: on real studies by an independent checker, and on simulated ones.

python benchmarks/verdicts.py [real] [simulated]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from targets import tables_of

from analytic_vs_search import Study

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.scoring import test_known_truth as truth
from tests.scoring.awkward_studies import awkward_study
from tests.scoring.checker import check

FIRST, DRAWN, PUBLIC, MOST_CELLS = 1008, 180, 72, 5000
SIMULATIONS = 400


def real() -> None:
    public = {
        classify: [t for t in tables_of(80, classify=classify) if t["source"].size <= MOST_CELLS]
        for classify in (False, True)
    }
    answers, regrets, wrong = Counter[str](), [], 0
    for number in range(FIRST, FIRST + DRAWN + PUBLIC):
        options = awkward_study(number)
        if number >= FIRST + DRAWN:
            own = public[options["data"]["source"]["y"].dtype != float]
            options = awkward_study(number, own[number % len(own)] | {"name": "public"})
        with tempfile.TemporaryDirectory() as out:
            summary = Study(**options, out=out, figures=False, jobs=1).run().summary()
            try:
                regrets.append(check(summary, Path(out, "results.csv")))
            except AssertionError as error:
                wrong += 1
                print(f"study {number}: {error}\n{summary}\n", flush=True)
        answers[" ".join(summary.split()[:3]).rstrip(":,")] += 1
    print(f"{wrong} of {answers.total()} studies fail the check. They begin: {dict(answers)}")
    usual, worst = np.nanmean(regrets), np.nanmax(regrets)
    print(f"The advised pair's loss over the best's is {usual:.3f}, and at most {worst:.3f}")


def simulated() -> None:
    """The test suite's simulation, with more studies and other seeds."""
    seeds = range(10_000, 10_000 + SIMULATIONS)
    for noise in (0.02, 0.05, 0.1):
        equal = [truth.simulated(seed, noise=noise).advice.verdict for seed in seeds]
        ahead = [truth.simulated(seed, {"tpe": 0.9}, noise=noise).advice.verdict for seed in seeds]
        for title, verdicts in (("equal tuners", equal), ("tpe is 10% better", ahead)):
            found = Counter(verdict.answer for verdict in verdicts)
            found["tpe is advised"] = sum(verdict.tuner == "tpe" for verdict in verdicts)
            shares = (f"{name} {times / SIMULATIONS:.1%}" for name, times in sorted(found.items()))
            print(f"noise {noise:.0%}, {title}: {', '.join(shares)}", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("real", "simulated"):
        {"real": real, "simulated": simulated}[part]()
