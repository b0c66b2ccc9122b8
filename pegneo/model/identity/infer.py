"""Infer identity from links or from sets, according to the settings."""

from collections.abc import Sequence

import numpy as np

from pegneo.model.description import Description
from pegneo.model.identity.blocks import Inference
from pegneo.model.identity.evidence import Reading, corrections_for
from pegneo.model.identity.joint import Identity
from pegneo.model.identity.links import infer_from_links
from pegneo.model.identity.reuse import Earlier, Reuse
from pegneo.model.identity.sets import infer_from_sets
from pegneo.model.identity.worlds import TARGET_ERROR, errors_of
from pegneo.model.settings import Settings
from pegneo.runtime.reporting import notice, warn
from pegneo.runtime.wording import counted


def infer_identity(
    description: Description,
    settings: Settings,
    corrections: Sequence[float] | None = None,
    earlier: Earlier | None = None,
) -> Inference:
    """Compute the paper's component probabilities. For a subgraph, pass the `corrections` fitted to the whole graph."""
    reading = Reading(settings.identity, settings.one_per, settings.scores, corrections or ())
    if corrections is None:
        reading = reading._replace(corrections=corrections_for(description, reading))
    return (infer_from_links if description.has_links else infer_from_sets)(
        description, settings, reading, Reuse(earlier)
    )


def report(description: Description, settings: Settings, inference: Inference) -> None:
    """Say which options had nothing to work on, what was fitted, and where sampling fell short."""
    if description.has_links and settings.identity == "factor":
        warn("identity='factor' says how to read sets. This graph has links, so it has no effect.")
    if not description.has_links and settings.scores == "calibrated":
        warn("scores='calibrated' says how to read links. This graph has none, so it has no effect.")
    if any(inference.corrections):
        figures = ", ".join(f"{correction:+.1f}" for correction in inference.corrections)
        notice(f"The decisions correct the log odds of small, medium and large merges by {figures}.")
    _report_errors(description, inference.identity)


def _report_errors(description: Description, identity: Identity) -> None:
    parts = np.flatnonzero(identity.block_samples[identity.part_block] > 0)
    errors = errors_of(identity.part_p[parts], identity.block_samples[identity.part_block[parts]])
    if len(rough := np.unique(identity.part_block[parts[errors > TARGET_ERROR]])):
        worst = identity.part_block[identity.parts] == identity.part_block[parts[errors.argmax()]]
        entity = np.searchsorted(identity.part_start, np.flatnonzero(worst)[:1], "right") - 1
        near = "".join(f", near {description.id_of(ref)!r}" for ref in identity.members[identity.member_start[entity]])
        warn(
            f"Sampling reached its bound on work in {counted(len(rough), 'block')} of identity evidence. "
            f"Standard errors go up to {errors.max():.2g}{near}, above the {TARGET_ERROR} that it aims for."
        )
