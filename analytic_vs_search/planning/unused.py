"""Options that were given, but that change nothing in this study."""

from collections.abc import Iterator, Sequence

from analytic_vs_search.planning.options import Options, flag
from analytic_vs_search.problems.custom import CustomSource
from analytic_vs_search.problems.instance import Source
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.problems.torch_problem import TorchSource
from analytic_vs_search.tables.spec import Reading
from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS
from analytic_vs_search.tuners.base import Tuner


def unused_options(
    options: Options, sources: Sequence[Source], tuners: Sequence[Tuner]
) -> list[str]:
    """A sentence for each reason."""
    given = options.model_fields_set | {f"space.{n}" for n in options.space.model_fields_set}
    if options.model == "mlp":  # It sets a default of its own, which then looks given.
        given -= {"max_epochs"}
    if options.l2 == "auto":
        given -= {"objective"}
    notes = []
    for names, reason in _idle(options, sources, tuners):
        idle = [n if "." in n else flag(n, switch=True) for n in names.split() if n in given]
        given -= set(names.split())
        if idle:
            notes.append(no_effect(idle, reason))
    return notes


def no_effect(names: Sequence[str], reason: str) -> str:
    verb = "has" if len(names) == 1 else "have"
    return f"{', '.join(names)} {verb} no effect here, because {reason}."


def _idle(
    options: Options, sources: Sequence[Source], tuners: Sequence[Tuner]
) -> Iterator[tuple[str, str]]:
    """Names of options, with the reason why they would have no effect."""
    tables = [source for source in sources if isinstance(source, Supervised)]
    networks = [source.problem for source in sources if isinstance(source, TorchSource)]
    validated = bool(tables) and options.objective == "validation"
    if not any(tuner.family == "search" for tuner in tuners):
        yield "trials space.learning_rate space.alpha space.beta space.l2", "no tuner is a search"
    if options.l2 != "auto":
        yield "space.l2", "the penalty is searched only with --l2 auto"
    for name in ("alpha", "beta"):
        if not any(name in ALL_OPTIMIZERS[optimizer].defaults for optimizer in options.optimizers):
            yield f"space.{name}", f"none of the optimizers has {name}"
    if not tables:
        of_tables = "model hidden activation l2 space.l2 batch_size objective standardize"
        yield of_tables, "no problem is a table"
    elif options.batch_size and all(table.split_facts(0)["batches"] == 1 for table in tables):
        yield "batch_size", "one batch holds all the training rows"
    if not tables and all(network.test is not None for network in networks):
        yield "test_size", "no problem has test rows to hold out"
    if not validated and not networks:
        cure = " without --objective validation" if tables else ""
        yield "validation_size patience", f"nothing is validated{cure}"
    if not validated and all(network.validation is not None for network in networks):
        yield "validation_size", "each problem brings its own validation rows"
    if len(networks) == len(sources):
        yield "schedule", "a PyTorch problem always has a warm-up and a decay"
        if all(network.epochs < options.max_epochs for network in networks):
            yield "max_epochs", "each PyTorch problem has fewer epochs of its own"
    if not any(_knows_its_optimum(source, validated) for source in sources):
        yield "tolerance", "no problem has a known optimum to measure the gap from"
    if not any(source.kind == "function" and source.name == "f3" for source in sources):
        yield "f3_x f3_y", "f3 is not among the problems"
    for name in Reading.model_fields:
        own = [table.dataset.idle_options for table in tables[len(tables) - len(options.data) :]]
        if own and all(name in idle for idle in own):
            yield name, own[0][name]


def _knows_its_optimum(source: Source, validated: bool) -> bool:
    if isinstance(source, CustomSource):
        return source.problem.optimum is not None
    return source.kind == "function" or (source.kind == "linear" and not validated)
