"""Check a table that has no column `p`. Every p is then 1, so a column that says otherwise must be reported."""

import re
from difflib import get_close_matches

import numpy as np

from pegneo.errors import InputError
from pegneo.model.arrays import Floats
from pegneo.model.validate import DIFFERENT, SAME
from pegneo.runtime.reporting import warn
from pegneo.tables.cells import as_numbers, names_of
from pegneo.tables.grid import Grid, listed, quote
from pegneo.tables.headers import ALIASES
from pegneo.tables.spec import TableSpec, key, words_of

_P_WORDS = {"p", "pp", "pr", "likelihood", "certainty"}
_SCORE_WORDS = {"score", "weight", "similarity", "sim", "strength", "belief", "trust", "reliability", "support"}
#: In a table of pairs of records, these words also name a similarity score.
_LIKENESS_WORDS = {"distance", "dist", "ratio", "percent", "percentage", "pct", "match", "jaro", "jaccard", "cosine"}
_VERDICT_WORDS = {"verdict", "judgement", "judgment", "decision", "same", "match", "duplicate"}
#: In a column named by one of these words, a plain "no" counts as a verdict.
_ANSWER_WORDS = {"label", "status", "result", "outcome", "answer", "matched", "dup", "correct", "truth", "gold", "y"}


def check_none_is_p(grid: Grid, spec: TableSpec, unassigned: list[int], has_labels: bool) -> None:
    """Raise or warn if a column may be meant as p. `unassigned` has the positions of the columns with no role."""
    is_identity = spec.table in ("sets", "links")
    problem = f"{grid.header_place}: there is no column 'p', so every p"
    # neo4j-admin's header declares the other columns to be properties.
    is_strict = spec.table == "edges" and ":START_ID" not in grid.header
    suspicions = []
    for index in sorted(unassigned, key=lambda i: (not _resembles_p(grid.header[i]), not _is_score(grid.header[i]))):
        name, numbers = grid.header[index].strip(), _numbers(grid, index)
        if is_identity and (verdict := contrary_verdict(grid, index)):
            raise InputError(
                f"{problem} would be 1, but {quote(name)} has {quote(verdict)}. Give verdicts on pairs as the table "
                f"`decisions`, with {TableSpec('decisions').option('same', name)}. {_silencing_hint(spec)}"
            )
        if numbers is None:
            if _resembles_p(name) and any(word in ALIASES["p"].split() for word in words_of(name)):
                suspicions.append(f"{quote(name)} may be meant as it, though it doesn't hold numbers")
            continue
        fractions = ((numbers >= 0) & (numbers <= 1)).mean() > 0.9 and (numbers % 1).any()
        is_score = _is_score(name) or (is_identity and not _LIKENESS_WORDS.isdisjoint(words_of(name)))
        is_score = is_score and bool((numbers != 1).any())
        suspicion = f"{quote(name)} may be meant as it"
        remedy = f"If so, give {spec.option('p', name + scale_of(numbers.max()))}"
        # p1 and p2 are common names for other things, so only their values can make them suspect.
        is_named_as_p = _resembles_p(name) and (fractions or not re.fullmatch(r"[pP]_?\d+", name))
        if is_named_as_p or (is_identity and (fractions or is_score)) or (fractions and is_strict):
            raise InputError(f"{problem} would be 1, but {suspicion}. {remedy}. {_silencing_hint(spec)}")
        if (fractions and has_labels) or (spec.table == "edges" and (fractions or is_score)):
            suspicions.append(f"{suspicion}. It was read as a property. {remedy}")
    if suspicions:
        warn(f"{problem} is 1, but {suspicions[0]}. {_silencing_hint(spec)}")
    elif is_identity and len(grid):
        ignored = f", whatever {listed([grid.header[index] for index in unassigned])} may say" if unassigned else ""
        warn(f"{problem} is 1: these references are merged for certain{ignored}. {_silencing_hint(spec)}")


def contrary_verdict(grid: Grid, index: int) -> str | None:
    """Return a cell that says that a pair isn't the same, if the column holds verdicts."""
    cells = {str(cell).casefold(): str(cell) for cell in names_of(grid.columns[index]).unique().drop_null()[:20]}
    name_words = {key(grid.header[index]).removeprefix("is"), *words_of(grid.header[index])[-1:]}
    negative = [word for word in cells if word in DIFFERENT]
    unrecognised = [word for word in cells if word not in SAME + DIFFERENT]
    if _numbers(grid, index) is not None and unrecognised:
        return None
    if name_words & _VERDICT_WORDS:
        negative += unrecognised
    elif not name_words & _ANSWER_WORDS:
        negative = [word for word in negative if word not in ("false", "f", "no", "n", "0", "0.0")]
    return cells[negative[0]] if negative else None


def _silencing_hint(spec: TableSpec) -> str:
    return f"If 1 is right, say so with --column {spec.table}.p="


def _numbers(grid: Grid, index: int) -> Floats | None:
    """Return a sample of the column's numbers, or None unless it mostly holds numbers."""
    values, wrong = as_numbers(grid.sample(index))
    numbers = np.asarray(values.filter(~wrong).drop_null())
    return numbers if len(numbers) > wrong.sum() else None


def scale_of(highest: float) -> str:
    """Return the likely scale of a column with this maximum, as a suffix for `--column` such as `/100`."""
    return next((f"/{scale}" for scale in (100, 1000) if 1 < highest <= scale), "")


def _is_score(name: str) -> bool:
    return not _SCORE_WORDS.isdisjoint(word.removesuffix("s") for word in words_of(name))


def _resembles_p(name: str) -> bool:
    return any(word in _P_WORDS or get_close_matches(word, ALIASES["p"].split(), cutoff=0.8) for word in words_of(name))
