"""The pairs of records that are most worth a verdict: `overall`, or for the answers of one query."""

from pegneo.probability.review.answers import picks_for_answers
from pegneo.probability.review.overall import picks_overall
from pegneo.probability.review.picks import Pick

__all__ = ["Pick", "picks_for_answers", "picks_overall"]
