"""The methods that a probability or a mean can come from."""

from enum import IntEnum


class Method(IntEnum):
    CERTAINTY = 0
    INDEPENDENT_PARTS = 1
    LISTING_WORLDS = 2
    ELIMINATION = 3
    CONVOLUTION = 4
    LINEARITY = 5
    IMPORTANCE_SAMPLING = 6
    SAMPLING = 7

    @property
    def title(self) -> str:
        return self.name.lower().replace("_", " ")
