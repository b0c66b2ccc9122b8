"""Points in a plane, in space or on the globe."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.errors import InputError
from pegneo.model.arrays import Flags

#: The first field has the SRID. A point with two coordinates has a `z` of 0.
POINT = pa.struct([("POINT", pa.int64()), ("x", pa.float64()), ("y", pa.float64()), ("z", pa.float64())])


class ReferenceSystem(NamedTuple):
    name: str
    is_geographic: bool
    has_z: bool


#: By SRID.
SYSTEMS = {
    7203: ReferenceSystem("cartesian", False, False),
    9157: ReferenceSystem("cartesian-3d", False, True),
    4326: ReferenceSystem("wgs-84", True, False),
    4979: ReferenceSystem("wgs-84-3d", True, True),
}


def has_z(srids: pa.Array) -> Flags:
    return np.isin(np.asarray(srids), [srid for srid, system in SYSTEMS.items() if system.has_z])


@dataclass(frozen=True)
class Point:
    """A point. On the globe, `x` is its longitude, `y` its latitude and `z` its height in metres.

    `srid` names its coordinate reference system: 7203 and 9157 are Cartesian, and 4326 and 4979 are WGS 84.
    """

    srid: int
    x: float
    y: float
    z: float | None = None

    def __post_init__(self) -> None:
        if self.srid not in SYSTEMS or SYSTEMS[self.srid].has_z != (self.z is not None):
            raise InputError("A point's srid must be 7203 or 4326; or, if it has a z, 9157 or 4979.")

    def __str__(self) -> str:
        z = "" if self.z is None else f", z: {self.z}"
        return f"point({{x: {self.x}, y: {self.y}{z}, crs: '{SYSTEMS[self.srid].name}'}})"
