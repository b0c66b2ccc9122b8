"""Without a column of p every p is 1, so a column that says otherwise must not pass unnoticed."""

from difflib import get_close_matches

import numpy as np

from pegneo.errors import InputError
from pegneo.model.arrays import Floats
from pegneo.model.validate import DIFFERENT, SAME
from pegneo.runtime.reporting import warn
from pegneo.tables.cells import as_numbers, names_of
from pegneo.tables.grid import Grid, listed, quote
from pegneo.tables.headers import ALIASES
from pegneo.tables.wanted import Wanted, key, words_of

_P_WORDS = {"p", "pp", "pr", "likelihood", "certainty"}
_SCORE_WORDS = {"score", "weight", "similarity", "sim", "strength", "belief", "trust", "reliability", "support"}
#: Between two records, these measure how alike they are too.
_LIKENESS_WORDS = {"distance", "dist", "ratio", "percent", "percentage", "pct", "match", "jaro", "jaccard", "cosine"}
_VERDICT_WORDS = {"verdict", "judgement", "judgment", "decision", "same", "match", "duplicate"}
#: Under these, a plain no is a verdict.
_ANSWER_WORDS = {"label", "status", "result", "outcome", "answer", "matched", "dup", "correct", "truth", "gold", "y"}


def check_none_is_p(grid: Grid, wanted: Wanted, others: list[int], has_labels: bool) -> None:
    """`others` are the positions of the columns that have no meaning of their own."""
    is_identity = wanted.table in ("sets", "links")
    problem = f"{grid.header_place}: there is no column 'p', so every p"
    # neo4j-admin's header declares the other columns to be properties.
    is_strict = wanted.table == "edges" and ":START_ID" not in grid.header
    doubts = []
    for at in sorted(others, key=lambda at: (not _resembles_p(grid.header[at]), not _is_score(grid.header[at]))):
        name, numbers = grid.header[at].strip(), _numbers(grid, at)
        if is_identity and (verdict := contrary_verdict(grid, at)):
            raise InputError(
                f"{problem} would be 1, but {quote(name)} has {quote(verdict)}. Give verdicts on pairs as the table "
                f"`decisions`, with {Wanted('decisions').option('same', name)}. {_keeping(wanted)}"
            )
        if numbers is None:
            if _resembles_p(name) and any(word in ALIASES["p"].split() for word in words_of(name)):
                doubts.append(f"{quote(name)} may be meant as it, though it doesn't hold numbers")
            continue
        fractions = ((numbers >= 0) & (numbers <= 1)).mean() > 0.9 and (numbers % 1).any()
        is_score = _is_score(name) or (is_identity and not _LIKENESS_WORDS.isdisjoint(words_of(name)))
        is_score = is_score and bool((numbers != 1).any())
        meant = f"{quote(name)} may be meant as it"
        remedy = f"If so, give {wanted.option('p', name + scale_of(numbers.max()))}"
        if _resembles_p(name) or (is_identity and (fractions or is_score)) or (fractions and is_strict):
            raise InputError(f"{problem} would be 1, but {meant}. {remedy}. {_keeping(wanted)}")
        if (fractions and has_labels) or (wanted.table == "edges" and (fractions or is_score)):
            doubts.append(f"{meant}. It was read as a property. {remedy}")
    if doubts:
        warn(f"{problem} is 1, but {doubts[0]}. {_keeping(wanted)}")
    elif is_identity and len(grid):
        ignored = f", whatever {listed([grid.header[at] for at in others])} may say" if others else ""
        warn(f"{problem} is 1: these references are merged for certain{ignored}. {_keeping(wanted)}")


def contrary_verdict(grid: Grid, at: int) -> str | None:
    """A cell that says that a pair isn't the same, if the column is one of verdicts."""
    cells = {str(cell).casefold(): str(cell) for cell in names_of(grid.columns[at]).unique().drop_null()[:20]}
    name = {key(grid.header[at]).removeprefix("is"), *words_of(grid.header[at])[-1:]}
    against = [word for word in cells if word in DIFFERENT]
    others = [word for word in cells if word not in SAME + DIFFERENT]
    if _numbers(grid, at) is not None and others:
        return None
    if name & _VERDICT_WORDS:
        against += others
    elif not name & _ANSWER_WORDS:
        against = [word for word in against if word not in ("false", "f", "no", "n", "0", "0.0")]
    return cells[against[0]] if against else None


def _keeping(wanted: Wanted) -> str:
    return f"If 1 is right, say so with --column {wanted.table}.p="


def _numbers(grid: Grid, at: int) -> Floats | None:
    """Some of a column's numbers, if it mostly holds numbers."""
    values, wrong = as_numbers(grid.sample(at))
    numbers = np.asarray(values.filter(~wrong).drop_null())
    return numbers if len(numbers) > wrong.sum() else None


def scale_of(highest: float) -> str:
    """What a column may be out of, as `--column` says it."""
    return next((f"/{scale}" for scale in (100, 1000) if 1 < highest <= scale), "")


def _is_score(name: str) -> bool:
    return not _SCORE_WORDS.isdisjoint(word.removesuffix("s") for word in words_of(name))


def _resembles_p(name: str) -> bool:
    return any(word in _P_WORDS or get_close_matches(word, ALIASES["p"].split(), cutoff=0.8) for word in words_of(name))
