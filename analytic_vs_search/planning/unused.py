"""Options and tuners that were given, but that change nothing in this study."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import ModelOptions, Options, flag
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.search import TPE_SETTINGS

_ALWAYS_USED = {
    "name",
    "problems",
    "data",
    "tuners",
    "seeds",
    "trials",
    "quick",
    "space",
    "figures",
    "jobs",
    "scheduler",
    "storage",
    "out",
}


def unused(
    options: Options,
    model_options: Mapping[str, ModelOptions],
    problems: Sequence[Kind],
    tuners: Sequence[Tuner],
) -> Iterator[str]:
    """Sentences on the given options that have no effect, one for each reason."""
    ranges = {f"space.{name}" for name in options.space.model_fields_set}
    given = (options.model_fields_set | ranges) - options.implied(model_options)
    # A forecast is about a search, so the options of one count.
    has_search = options.quick or any(tuner.family == "search" for tuner in tuners)
    by_reason = defaultdict(list)
    for name in sorted(given):
        if options.quick and name in ("seeds", "tuners"):
            by_reason["--quick runs its own tuners, on one split"].append(name)
        elif not has_search and (name == "trials" or name in ranges):
            by_reason["no tuner is a search"].append(name)
        elif not _is_used(name, problems):
            by_reason[_why_unused(name, problems)].append(name)
    for reason, names in by_reason.items():
        flags = ", ".join(name if name in ranges else flag(name, switch=True) for name in names)
        verb = "has" if len(names) == 1 else "have"
        yield f"{flags} {verb} no effect here, because {reason}."


def _is_used(option: str, problems: Sequence[Kind]) -> bool:
    if option in _ALWAYS_USED:
        return True
    return any(option in problem.effective_options for problem in problems)


def _why_unused(option: str, problems: Sequence[Kind]) -> str:
    # The reasons of the problems that could have used it say the most.
    could_use = [problem for problem in problems if option in problem.options_used]
    if could_use:
        reasons = [problem.idle_options()[option] for problem in could_use]
    else:
        reasons = [problem.ignores_because for problem in problems]
    distinct = dict.fromkeys(reason for reason in reasons if reason)
    return ", and ".join(distinct)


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
        reasons = [problem.why_not(tuner) for problem in problems]
        if all(reasons):
            yield f"{tuner.name} does not run{where}, because {reasons[0]}."
