"""Choose the reading of the identity evidence."""

from pegneo.model.description import Description
from pegneo.model.identity.blocks import Inference
from pegneo.model.identity.links import infer_from_links
from pegneo.model.identity.sets import infer_from_sets
from pegneo.model.settings import Settings


def infer_identity(description: Description, settings: Settings) -> Inference:
    """The paper's component probabilities."""
    return (infer_from_links if len(description.links.p) else infer_from_sets)(description, settings)
