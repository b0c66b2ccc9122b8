"""Make points, read their fields, and measure between them. Arguments have one kind each, and no nulls."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Floats, Longs
from pegneo.model.calendar import records
from pegneo.model.points import POINT, SYSTEMS, has_z
from pegneo.values.kinds import NUMBERS, TEXT, Kind, ValueProblem, Values, fields_of, for_each_kind, kind_of

#: The radius that Neo4j gives the earth, in metres.
_EARTH = 6_378_140.0
_SRIDS = pa.array(list(SYSTEMS))
_NAMES = pa.array([system.name for system in SYSTEMS.values()], TEXT)
_GEOGRAPHIC = [srid for srid, system in SYSTEMS.items() if system.is_geographic]
_AXES = {"x": 0, "y": 1, "z": 2, "longitude": 0, "latitude": 1, "height": 2}


def constructed(values: Values) -> Values:
    """Make points from maps. A null under any key gives null."""
    fields = fields_of(values)
    return for_each_kind(lambda _, *parts: _assembled(dict(zip(fields, parts, strict=True))), values, *fields.values())


def _assembled(fields: Mapping[str, Values]) -> Values:
    is_geographic = not fields.keys() >= {"x", "y"}
    keys = ["longitude", "latitude"] if is_geographic else ["x", "y"]
    if not fields.keys() >= set(keys):
        raise ValueProblem("A point needs x and y, or longitude and latitude")
    keys += [key for key in ("z", "height")[: 1 + is_geographic] if key in fields][:1]
    x, y, *z = (_coordinate(key, fields[key]) for key in keys)
    usual = next(srid for srid, system in SYSTEMS.items() if system[1:] == (is_geographic, bool(z)))
    srid = _srids(fields) if fields.keys() & {"crs", "srid"} else np.full(len(x), usual)
    on_globe = np.isin(srid, _GEOGRAPHIC)
    if (has_z(srid) != bool(z)).any() or (is_geographic and not on_globe.all()):
        raise ValueProblem(f"This coordinate reference system has no points with just {', '.join(keys)}")
    if (np.abs(y[on_globe]) > 90).any():
        raise ValueProblem("A latitude must be from -90 to 90")
    x = np.where(on_globe & (np.abs(x) > 180), x - np.sign(x) * 360 * np.ceil((np.abs(x) - 180) / 360), x)
    return records(POINT, list(map(pa.array, (srid, x, y, z[0] if z else np.zeros(len(x))))))


def _coordinate(key: str, values: Values) -> Floats:
    if kind_of(values) not in NUMBERS or not np.isfinite(numbers := np.asarray(values.cast(pa.float64(), False))).all():
        raise ValueProblem(f"A point's {key} must be a finite number")
    return numbers


def _srids(fields: Mapping[str, Values]) -> Longs:
    if "crs" in fields and "srid" in fields:
        raise ValueProblem("A point takes crs or srid, not both")
    given, known = (fields["crs"], _NAMES) if "crs" in fields else (fields["srid"], _SRIDS)
    given = pc.utf8_lower(given) if kind_of(given) == Kind.TEXT else given
    if given.type != known.type or (places := pc.index_in(given, known)).null_count:
        raise ValueProblem(f"A coordinate reference system must be one of {known.to_pylist()}")
    return np.asarray(_SRIDS.take(places))


def _parts(points: Values) -> tuple[Longs, Floats]:
    """Return the SRIDs, and a row for each axis."""
    srid, *coordinates = map(np.asarray, points.flatten())
    return srid, np.stack(coordinates)


def field(points: Values, name: str) -> Values:
    key, (srid, coordinates) = name.lower(), _parts(points)
    if key in ("srid", "crs"):
        return pa.array(srid) if key == "srid" else _NAMES.take(pc.index_in(srid, _SRIDS))
    has_field = has_z(srid) if _AXES.get(key) == 2 else np.full(len(srid), key in _AXES)
    if not (has_field := has_field & (np.isin(srid, _GEOGRAPHIC) | (len(key) == 1))).all():
        raise ValueProblem(f"A point in {SYSTEMS[int(srid[~has_field][0])].name} has no field {name!r}")
    return pa.array(coordinates[_AXES[key]])


def distance(left: Values, right: Values) -> Values:
    """On the globe, this goes along a great circle at the mean of the two heights."""
    (srid, start), (right_srid, end) = _parts(left), _parts(right)
    with np.errstate(all="ignore"):
        across, along = np.sin(np.radians(end[:2] - start[:2]) / 2) ** 2
        haversine = np.minimum(along + np.cos(np.radians(start[1])) * np.cos(np.radians(end[1])) * across, 1)
        arc = 2 * np.arctan2(np.sqrt(haversine), np.sqrt(1 - haversine)) * (_EARTH + (start[2] + end[2]) / 2)
        lengths = np.where(
            np.isin(srid, _GEOGRAPHIC), np.hypot(arc, end[2] - start[2]), np.linalg.norm(end - start, axis=0)
        )
    return pa.array(lengths, mask=srid != right_srid)


def within_box(points: Values, lower_left: Values, upper_right: Values) -> Values:
    """On the globe, a box whose left side is east of its right side crosses the 180th meridian."""
    (srid, point), (low_srid, low), (high_srid, high) = map(_parts, (points, lower_left, upper_right))
    inside, crosses = (low <= point) & (point <= high), np.isin(srid, _GEOGRAPHIC) & (low[0] > high[0])
    inside[0] |= crosses & ((low[0] <= point[0]) | (point[0] <= high[0]))
    return pa.array(inside.all(axis=0), mask=(srid != low_srid) | (srid != high_srid))
