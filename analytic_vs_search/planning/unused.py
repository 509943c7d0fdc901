"""Options and tuners that were given, but that change nothing in this study."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options, flag
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.search import TPE_SETTINGS

_ALWAYS_USED = {"name", "problems", "data", "tuners", "seeds", "trials", "space", "figures"}
_ALWAYS_USED |= {"jobs", "scheduler", "storage", "out"}


def unused(options: Options, problems: Sequence[Kind], tuners: Sequence[Tuner]) -> Iterator[str]:
    """A sentence for each reason."""
    given = options.model_fields_set | {f"space.{n}" for n in options.space.model_fields_set}
    given -= options.implied
    searches, by_reason = any(tuner.family == "search" for tuner in tuners), defaultdict(list)
    for name in sorted(given):
        if not searches and (name == "trials" or "." in name):
            by_reason["no tuner is a search"].append(name)
        elif name not in _ALWAYS_USED and not any(name in p.effective_options for p in problems):
            # The reasons of the problems that could have used it say the most.
            own = [p.idle_options()[name] for p in problems if name in p.options_used]
            own = own or [p.ignores_because for p in problems]
            by_reason[", and ".join(dict.fromkeys(filter(None, own)))].append(name)
    for reason, names in by_reason.items():
        flags = ", ".join(name if "." in name else flag(name, switch=True) for name in names)
        yield f"{flags} {'has' if len(names) == 1 else 'have'} no effect here, because {reason}."


def too_few_trials(options: Options, tuners: Sequence[Tuner]) -> Iterator[str]:
    """A sentence if TPE never gets past the random trials that it starts with."""
    random_trials = TPE_SETTINGS["n_startup_trials"]
    has_tpe = any(tuner.name.startswith("tpe") for tuner in tuners)
    if has_tpe and options.trials <= random_trials:
        yield (
            f"TPE draws its first {random_trials} trials at random, so here it is a random search. "
            "Raise --trials to let it learn."
        )


def idle_tuners(problems: Sequence[Kind], tuners: Sequence[Tuner], is_whole: bool) -> Iterator[str]:
    """A sentence for each tuner that applies to none of these problems."""
    where = "" if is_whole else f" on {', '.join(problem.name for problem in problems)}"
    for tuner in tuners:
        if all(reasons := [problem.why_not(tuner) for problem in problems]):
            yield f"{tuner.name} does not run{where}, because {reasons[0]}."
