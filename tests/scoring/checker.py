"""Checks a printed verdict against results.csv, with none of the package's code."""

import json
import re
from decimal import Decimal

import numpy as np
import pandas as pd
from scipy import stats

MOST_REGRET = 1.15
N = r"[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?%?"
PAIR = r"[\w-]+ with \w+"
CELL = ["problem", "tuner"]
MEASURED = {
    "epochs": "epochs",
    "final loss": "final_loss",
    "test loss": "test_loss",
    "tuning cost": "tuning_passes",
}
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}


def check(summary, results_csv):
    """Raises AssertionError for a figure that is wrong or cannot be traced, and for a headline
    that the figures do not bear out. Gives the advised pair's loss over the best pair's."""
    return Checker(summary, pd.read_csv(results_csv)).check()


def check_side_by_side(summary, results_csv):
    """For a study of a few problems: recomputes each tuner's epochs, losses and tuning cost on each
    of them, and the ratio that the verdict prints. Gives how many cells it has checked."""
    runs = pd.read_csv(results_csv).query("status != 'not-applicable'")
    best = {names: best_optimizers_runs(own, runs) for names, own in runs.groupby(CELL)}
    cells = side_by_side_cells(summary)
    assert {names[:2] for names in cells} == set(best)
    for (problem, tuner, title), text in cells.items():
        own = best[problem, tuner]
        value = own[MEASURED[title]].mean()
        if title == "epochs":
            has_missed = ((own["measure"] == "epochs") & (own["status"] == "budget")).any()
            assert text.endswith("*") == has_missed
        if text.startswith("<"):
            assert value < float(text[1:])
        else:
            assert_shown(text.rstrip("*"), value)
    check_ratio(" ".join(summary.split()), best)
    return len(cells)


def side_by_side_cells(summary):
    """The text of each cell, by problem, tuner and title."""
    cells = {}
    for paragraph in summary.split("\n\n"):
        lines = [line.split(" | ") for line in paragraph.splitlines() if " | " in line]
        for place, heading in enumerate(lines[0][1:] if lines else (), start=1):
            above = iter(lines[1][place].split())
            below = lines[2][place].split()
            titles = [word if word == "epochs" else f"{next(above)} {word}" for word in below]
            assert {"epochs", "final loss", "tuning cost"} <= set(titles)
            for line in lines[3:]:
                for title, text in zip(titles, line[place].split(), strict=True):
                    if text != "–":
                        cells[heading.split()[0], line[0].strip(), title] = text
    return cells


def deciding(runs):
    """The test loss, or else the passes to converge, as the manual defines them."""
    if runs["test_loss"].notna().any():
        values = runs["test_loss"]
    else:
        with np.errstate(divide="ignore"):
            pace = np.log(1e-8) / np.log(runs["final_gap"].clip(upper=0.99))
        values = runs["run_passes"] * pace.where(runs["status"] != "converged", 1)
    return values.where(runs["status"].isin(["converged", "budget"]), np.inf).mean()


def best_optimizers_runs(runs, all_runs):
    """Of one tuner's runs on one problem, those with its best optimizer. The cheapest is taken of
    those that come within 0.1% and beat a constant."""
    constant = all_runs[all_runs["problem"] == runs["problem"].iloc[0]]["constant_loss"].mean()
    margin = 0.01 * constant if runs["test_loss"].notna().any() else 20
    options = [own for _, own in runs.groupby("optimizer", sort=False)]
    lowest = min(options, key=deciding)
    limit = (deciding(lowest) + margin) * np.exp(0.001) - margin
    same = [own for own in options if deciding(own) <= limit and not deciding(own) >= constant]
    return min(same, key=lambda own: own["total_passes"].mean(), default=lowest)


def check_ratio(prose, best):
    """It must be the geometric mean of plain ratios, with nothing added to either side."""
    opening = r"Effect: On (.*?), the (?:test loss|number of passes).*?\(([\w-]+)\) is "
    found = re.search(opening + rf"(within )?({N}) (\w+) (?:than )?that of ([\w-]+)", prose)
    problems, other, is_within, text, way, advised = found.groups()
    ratios = [
        deciding(best[problem, other]) / deciding(best[problem, advised])
        for problem in re.split(", | and ", problems)
    ]
    change = stats.gmean(ratios) - 1
    if is_within:
        assert abs(change) < float(text.rstrip("%")) / 100
    else:
        assert_shown(text, -change if way == "lower" else change)


def assert_shown(text, value, rounding=0.0):
    """Whether `text` is `value`, to the digits that it has."""
    digits = Decimal(text.replace(",", "").rstrip("%"))
    value *= 100 if text.endswith("%") else 1
    step = 10.0 ** digits.as_tuple().exponent
    # Only all is 100% and only none is 0%, so the ends may be rounded inward.
    slack = step if text in ("1%", "99%") else 0.501 * step
    slack = rounding if text == "0" and rounding else slack + rounding
    assert abs(float(digits) - value) <= slack + 1e-9 * abs(value), f"{text} is not {value}"


def is_shown(text, value):
    try:
        assert_shown(text, value)
    except AssertionError:
        return False
    return True


def standard_error(first, second, added):
    """Of the logarithm of the ratio of two pairs' mean test losses, with its degrees of freedom."""
    seeds = len(first)
    if seeds == 1:
        return np.inf, 1
    losses = []
    changes = []
    for runs in (first, second):
        mean = runs["test_loss"].mean() + added
        losses.append(runs["test_loss"].to_numpy() / mean)
        cells = pd.DataFrame(map(json.loads, runs["block_changes"]), dtype=float)
        changes.append(cells.dropna(axis=1, how="all").fillna(0).to_numpy() / mean)
    blocks = changes[0].shape[1]

    def jackknife(by_seed):
        return np.mean([(blocks - 1) * np.var(row) for row in by_seed])

    rows = jackknife(changes[0] - changes[1])
    overlap = first["test_overlap"].mean()
    runs = max(np.var(losses[0] - losses[1], ddof=1) - (1 - overlap) * rows, 0) / seeds
    variance = rows * (overlap + (1 - overlap) / seeds) + runs
    if first["validation_rows"].notna().any():
        own = [max(jackknife(changes[i]), np.var(losses[i], ddof=1)) for i in (0, 1)]
        variance += np.mean(own) / (3 * seeds) ** 2
    if not variance:
        return 0.0, 1
    freedom = variance**2 / (runs**2 / (seeds - 1) + (variance - runs) ** 2 / (blocks - 1))
    return np.sqrt(variance), freedom


class Checker:
    def __init__(self, summary, runs):
        self.runs = runs = runs[runs["status"] != "not-applicable"]
        self.pairs = dict(list(runs.groupby(runs["tuner"] + " with " + runs["optimizer"])))
        self.added = 0.01 * runs["constant_loss"].mean()
        self.searches = set(runs["tuner"][runs["family"] == "search"])
        paragraphs = summary.split("\n\n")
        self.caption, _, self.table = paragraphs[-2].partition("\n")
        self.legend = " ".join(paragraphs[-1].split())
        self.explained = {line.split()[0] for line in paragraphs[-3].splitlines()[1:]}
        self.headline = " ".join(paragraphs[0].split())
        prose = " ".join(" ".join(paragraphs[:-3]).split())
        # "A grid search (grid)" becomes "grid".
        for line in paragraphs[-3].splitlines()[1:]:
            description = line.split(maxsplit=1)[1]
            prose = re.sub(rf"{re.escape(description)} \((.*?)\)", r"\1", prose)
        self.prose = prose
        advised = re.search(r"[Uu]se ([\w-]+), with the optimizer (\w+)", prose)
        self.advised = advised and f"{advised[1]} with {advised[2]}"
        self.rows = {}

    def mean(self, pair, column="test_loss"):
        runs = self.pairs[pair]
        if column == "test_loss" and runs["status"].isin(["failed", "diverged"]).any():
            return np.inf
        return runs[column].mean()

    def interval(self, pair):
        """Of its mean less the advised pair's, as the manual defines it."""
        mine, theirs = (self.mean(name) + self.added for name in (pair, self.advised))
        error, freedom = standard_error(self.pairs[pair], self.pairs[self.advised], self.added)
        below, above = (
            error * stats.t.isf(0.025 / self.field(name) ** 0.5, freedom)
            for name in (self.advised, pair)
        )
        ends = [mine * np.exp(end) - theirs for end in (-below, min(above, 100))]
        return [max(end, -self.mean(self.advised)) for end in ends]  # No loss is below 0.

    def field(self, pair):
        """How many tuners are on its side."""
        is_search = pair.split()[0] in self.searches
        return sum((tuner in self.searches) == is_search for tuner in set(self.runs["tuner"]))

    def check(self):
        self.check_table()
        self.check_sentences()
        best = min(map(self.mean, self.pairs))
        if not self.advised:
            assert "no tuner is recommended" in self.headline
            assert best >= self.runs["constant_loss"].mean() * (1 - 1e-9)
            return np.nan
        self.check_answer()
        regret = (self.mean(self.advised) + self.added) / (best + self.added)
        assert regret <= MOST_REGRET, f"{self.advised} is {regret:.3f} times the best"
        return regret

    def check_table(self):
        header, *lines = (re.split(r"\s{2,}", line.strip()) for line in self.table.splitlines())
        plain = MEASURED | {"seconds": "total_seconds"}
        if np.isfinite(min(map(self.mean, self.pairs))):
            assert set(MEASURED) <= set(header)
        is_classifier = self.runs["test_accuracy"].notna().any()
        assert ("log loss" if is_classifier else "mean squared error") in self.caption
        for seeds in re.findall(r"mean over (\d+) random seeds", self.legend):
            assert int(seeds) == self.runs["seed"].nunique()
        for line in lines:
            row = dict(zip(header, line, strict=True))
            tuner = row.pop("tuner")
            self.rows[tuner] = pair = f"{tuner} with {row.pop('optimizer')}"
            lowest = min(self.mean(name) for name in self.pairs if name.startswith(f"{tuner} "))
            assert self.mean(pair) + self.added <= 1.002 * (lowest + self.added)
            for column, cell in row.items():
                if cell in ("failed", "diverged"):
                    assert cell in set(self.pairs[pair]["status"])
                elif cell == "advised":
                    assert pair == self.advised
                elif cell == "–":
                    assert column == "difference" or np.isinf(self.mean(pair))
                elif column == "difference":
                    values = self.mean(pair) - self.mean(self.advised), *self.interval(pair)
                    for text, value in zip(re.findall(N, cell), values, strict=False):
                        self.assert_difference(text, value)
                else:
                    assert_shown(cell.rstrip("*"), self.mean(pair, plain[column]))
        assert set(self.rows) == set(self.runs["tuner"]) == self.explained

    def assert_difference(self, text, value):
        assert_shown(text, value, rounding=1e-10 * (self.mean(self.advised) + self.added))

    def take(self, pattern):
        """The groups of each match, which then counts as traced."""
        found = re.findall(pattern, self.prose)
        self.prose = re.sub(pattern, "", self.prose)
        return found

    def check_sentences(self):
        for first, mine, second, theirs in self.take(
            rf"is ({N}) for ({PAIR}) and ({N}) for ({PAIR})"
        ):
            assert mine == self.advised
            assert_shown(first, self.mean(mine))
            assert_shown(second, self.mean(theirs))
        change = rf"({N}) (lower|higher)"
        opening = r"On new rows from the same source, the test loss of (\S+) is"
        rest = r" than that of \S+, with 95%"
        intervals = list(self.take(rf"{opening} between {change} and {change}{rest}"))
        for tuner, least, most, way in self.take(rf"{opening} ({N}) to {change}{rest}"):
            low, high = (most, least) if way == "lower" else (least, most)
            intervals.append((tuner, low, way, high, way))
        intervals += [(*found, *found[1:]) for found in self.take(rf"{opening} {change}{rest}")]
        for tuner in self.take(rf"{opening} the same as{rest.removeprefix(' than')}"):
            intervals.append((tuner, "0", "", "0", ""))
        for tuner, *ends in intervals:
            for text, way, value in zip(
                ends[::2], ends[1::2], self.interval(self.rows[tuner]), strict=True
            ):
                self.assert_difference(text, -value if way == "lower" else value)
        for tuner, text in self.take(rf"That of (\S+) could be ({N}) lower"):
            assert_shown(text, -self.interval(self.rows[tuner])[0])
        for passes, time, unit, tuner in self.take(rf"({N}) pass\w* and ({N}) (\w+) for ([\w-]+)"):
            assert_shown(passes, self.mean(self.rows[tuner], "total_passes"))
            assert_shown(time, self.mean(self.rows[tuner], "total_seconds") / SECONDS[unit])
        for pair, text in self.take(rf"({PAIR}) has a test loss of ({N})"):
            assert_shown(text, self.mean(pair))
        for pair, first, second in self.take(rf"({PAIR}) is more accurate: ({N}) against ({N})"):
            assert_shown(first, self.mean(pair, "test_accuracy"))
            assert_shown(second, self.mean(self.advised, "test_accuracy"))
        for seeds in self.take(r"--seeds (\d+)"):
            assert int(seeds) > self.runs["seed"].nunique()
        for diverged, runs in self.take(rf"({N}) of ({N}) runs? diverged"):
            assert_shown(diverged, (self.runs["status"] == "diverged").sum())
            assert_shown(runs, len(self.runs))
        for loss, constant in self.take(rf"best test loss is ({N}),? and a .*? is ({N})"):
            assert_shown(loss.rstrip(","), min(map(self.mean, self.pairs)))
            assert_shown(constant, self.runs["constant_loss"].mean())
        for text in self.take(rf"above its share of the rows, ({N})"):
            assert_shown(text, 1 - self.mean(self.advised, "majority_share"))
        if self.take("TPE draws its first 10 trials at random"):
            assert self.runs.query("tuner == 'tpe'")["trials"].max() <= 10
        for seeds in self.take(r"rests on only (\d+) seeds"):
            assert int(seeds) == self.runs["seed"].nunique()
        self.check_stake()
        self.check_causes()
        self.check_model()
        trees = rf"loss of ({N}) on the first (\d*) ?seeds?, against ({N}) for the best"
        for theirs, seeds, ours in self.take(trees):  # The trees' own loss is not in results.csv.
            first = self.pairs[min(self.pairs, key=self.mean)].head(int(seeds or 1))
            assert len(first) == int(seeds or 1) <= 3
            assert_shown(ours, first["test_loss"].mean())
            assert float(theirs.replace(",", "")) < first["test_loss"].mean() / 1.1
        self.take(r"To study them, run: .*?\.run\(\)")
        self.take(r"--l2|Note: In \S+, .*")  # The notes on the table itself come last.
        assert not re.search(r"\d", self.prose), f"A figure cannot be traced: {self.prose}"

    def check_stake(self):
        """At best, the dearer side gains what the far end of an interval allows."""
        for now, best in self.take(rf"would take the test loss from ({N}) to ({N})"):
            is_search = self.advised.split()[0] in self.searches
            others = [p for t, p in self.rows.items() if (t in self.searches) != is_search]
            others = [pair for pair in others if np.isfinite(self.mean(pair))]
            advised = self.mean(self.advised)
            if is_shown(now, advised):
                values = advised, advised + min(self.interval(pair)[0] for pair in others)
            else:
                cheaper = next((p for p in others if is_shown(now, self.mean(p))), None)
                assert cheaper, f"No tuner has a test loss of {now}"
                values = self.mean(cheaper), max(self.mean(cheaper) - self.interval(cheaper)[1], 0)
            assert_shown(best.rstrip(","), values[1])
            for roots in self.take(rf"root mean squared error from ({N}) to ({N})"):
                for text, value in zip(roots, values, strict=True):
                    assert_shown(text, np.sqrt(value))

    def check_causes(self):
        for rows in self.take(rf"overfits its ({N}) validation row"):
            assert_shown(rows, self.runs["validation_rows"].mean())
        both = rf"\(({N}) against ({N})\)"
        story = rf"({PAIR}) wins on (them|the training rows) {both}, "
        story += rf"and loses to ({PAIR}) on the test rows {both}"
        for loser, rows, won, lost, winner, worse, better in self.take(story):
            column = "objective" if rows == "them" else "final_loss"
            assert self.mean(loser, column) < self.mean(winner, column)
            assert self.mean(loser) > self.mean(winner)
            for pair, own, test in ((loser, won, worse), (winner, lost, better)):
                assert_shown(own, self.mean(pair, column))
                assert_shown(test, self.mean(pair))
        for search, what, *texts in self.take(rf"({PAIR}) lost on the (\w+) .*? minimised {both}"):
            for pair, text in zip((search, self.advised), texts, strict=True):
                runs = self.pairs[pair]
                with np.errstate(divide="ignore"):
                    pace = np.log(1e-8) / np.log(runs["final_gap"].clip(upper=0.99))
                epochs = runs["epochs"] * pace.where(runs["status"] != "converged", 1)
                assert_shown(text, (epochs if what == "epochs" else runs["objective"]).mean())
            assert float(texts[0].replace(",", "")) > float(texts[1].replace(",", ""))
            for ends, _ in self.take(r"on (\d+) of (\d+) seed"):
                missed = self.pairs[search].query("status != 'converged'")["learning_rate"]
                assert int(ends) == (~missed.between(10**-3.5, 10**0.5, "neither")).sum()
        self.take(r"\(0.0001 to 10\)")

    def check_model(self):
        pair = next(iter(self.take(rf"best model, which comes from ({PAIR})")), self.advised)
        for pattern, column in {
            rf"an accuracy of ({N})": "test_accuracy",
            rf"AUC of ({N})": "test_auc",
            rf"commonest label gives ({N})": "majority_share",
            rf"the model finds ({N})": "rarest_recall",
        }.items():
            for text in self.take(pattern):
                assert_shown(text, self.mean(pair, column))
        for text in self.take(rf"root mean squared error is ({N})"):
            assert_shown(text.rstrip(","), np.sqrt(self.mean(pair)))
        for text in self.take(rf"R² of ({N}|under −10)"):
            explained = 1 - self.mean(pair) / self.mean(pair, "test_variance")
            assert explained <= -10 if "under" in text else assert_shown(text, explained) is None

    def check_answer(self):
        explained = 1 - self.mean(self.advised) / self.mean(self.advised, "test_variance")
        if explained < 0 or self.mean(self.advised, "rarest_recall") == 0:
            assert re.match(
                r"The advised model .*\b[Tt]ry\b.*(A search|These runs|This table)", self.headline
            )
        is_search = self.advised.split()[0] in self.searches
        others = [p for t, p in self.rows.items() if (t in self.searches) != is_search]
        others = [pair for pair in others if np.isfinite(self.mean(pair))]
        small = 0.05 * (self.mean(self.advised) + self.added)
        if "A search does not pay" in self.headline:
            assert not is_search and others
            assert all(self.interval(pair)[0] >= -small for pair in others)
        elif "A search pays, since it costs less" in self.headline:
            assert is_search
            assert any(
                self.mean(self.advised, "total_passes") < self.mean(p, "total_passes")
                for p in others
            )
        elif "A search pays" in self.headline:
            assert is_search
            assert not others or self.interval(min(others, key=self.mean))[0] > 0
        elif "too small to show whether a search pays" in self.headline:
            assert re.search(r"\. Use .* At best, ", self.headline)
            assert any(low < 0 < high for low, high in map(self.interval, others)) or any(
                self.interval(pair)[0] < -small for pair in others
            )
        else:
            assert re.search("These runs cannot tell.*Meanwhile, use.*To find out, ", self.headline)
