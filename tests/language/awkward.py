"""Awkward values of every kind, in families of like ones, and how each is written in Cypher."""

import datetime
import math

import pytz
from neo4j.spatial import CartesianPoint, Point, WGS84Point
from neo4j.time import Duration

from pegneo.syntax.types import Kind

_INTEGERS = [0, 1, 2, 3, -1, -7, 12, 1000, 2**31, 2**53 + 1, 2**63 - 1, -(2**63), 1_700_000_000, -86_401]
_FLOATS = [0.0, -0.0, 0.5, -0.5, 1.0, 2.5, -2.5, 2.675, 1.005, 0.1, 1e-7, 1e7, 123456.789, 2.0**53, 1e300, -1e19]
_TEXTS = {
    "words": "|a|Ada Byron|a,b,,c|,|straße|İstanbul|ΟΔΟΣ ΟΔΟΣ|ǅﬁŉ|né|ne\u0301|\U0001f600x|\uff41| \u2003x\u00a0 "
    "|\tx\x1f\x85|it's \\ \"|xxaxx|\u212b",
    "numerals": "0|-0|7|+7|007| 1|1 |2.5|-0.9|.5|5.|1e3|1E-2|1e30|1e99999|9007199254740993.0|9223372036854775807|NaN"
    "|-9223372036854775808|9223372036854775808|-Infinity|inf|1d|0x1F|0x1p3|١٢|1_000|1,5|true| TRUE |False|\u00a01",
    "dates": "2020-02-29|2021-02-29|20200229|2020-02|202002|2020|2020-2-3|2020-W53-7|2020W537|2021-W53|2021-W01"
    "|2020-366|2021366|2020-Q1-91|2021Q360|2020-Q4|+2020-01-01|0001-01-01|9999-12-31|2020-13|2020-00-01|2020-000|2020-W10-8",
    "clocks": "12|1230|123045|12:30|1:2:3|23:59:59.999999|123045,5|T12:30|24:00|12:60|12:30Z|12:30+01"
    "|123045-0530|00:00+18:00",
    "datetimes": "2020-12-31T23:00-05:00|2020-02-03T12|20200203T123045.5Z|2020-W10-2T01+01"
    "|2021-03-28T02:30[Europe/Berlin]"
    "|2021-10-31T02:30[Europe/Berlin]|2021-10-31T02:30+01:00[Europe/Berlin]|2021-07-01T00:00+01:00[Europe/Berlin]"
    "|2020-02-03t12:00z|2020-01-01T00:00[Mars/Olympus]|2011-12-30T12:00[Pacific/Apia]|2020-045T1200|2020-02-30T00:00",
    "durations": "P1Y2M3W4DT5H6M7.5S|p1d|PT1.5H|P0.75M|P2.5W|-P1DT-1.5S|PT-0.000001S|P|PT|P1DT|P0001-02-03T04:05:06.5"
    "|P00010203T040506|PT36H|P-14M|+PT1,5S|P1.5Y|PT9999999999.999999S",
    "units": "millennium|century|decade|year|weekYear|quarter|month|week|day|hour"
    "|minute|second|millisecond|microsecond",
    "zones": "Z|+01:00|-05:30|Europe/Berlin|America/New York|Australia/Lord_Howe|asia/tokyo|Nowhere",
    "modes": "UP|DOWN|CEILING|FLOOR|HALF_UP|HALF_DOWN|HALF_EVEN|UNNECESSARY",
}
_DAYS = [(2020, 1, 31), (2020, 2, 29), (2020, 3, 1), (2021, 1, 3), (2021, 3, 28), (2021, 10, 31), (2021, 3, 27)]
_DAYS += [(1999, 12, 31), (2024, 12, 30), (1969, 12, 31), (2021, 11, 7), (2020, 3, 31)]
_CLOCKS = [(0, 0), (2, 30), (1, 30), (12, 0), (11, 0, 1), (23, 59, 59, 999_999), (13, 14, 15, 123_000)]
_OFFSETS = [pytz.FixedOffset(minutes) for minutes in (60, -300, 345, -570, 840)]
_ZONES = [pytz.timezone(name) for name in ("Europe/Berlin", "America/New_York", "Australia/Lord_Howe")]
_FIELDS = {
    "year": [2020, 2021, 1],
    "month": [1, 2, 12, 13],
    "day": [1, 29, 31],
    "week": [1, 52, 53],
    "dayOfWeek": [1, 7],
}
_FIELDS |= {"quarter": [1, 4], "dayOfQuarter": [1, 92], "ordinalDay": [60, 366], "hour": [0, 2, 23, 24], "minute": [30]}
_FIELDS |= {"second": [0, 59], "millisecond": [7, 999], "microsecond": [8, 999], "nanosecond": [0, 5000]}
_FIELDS |= {"epochSeconds": [-1, 1_635_643_800], "epochMillis": [-1, 1_635_640_200_123]}
_DATE_KEYS = ["year", "year month", "year month day", "year week", "year week dayOfWeek", "year quarter dayOfQuarter"]
_DATE_KEYS += ["year ordinalDay", "date", "date day", "date year", "date week", "date year week", "date quarter"]
_CLOCK_KEYS = ["hour", "hour minute", "hour minute second millisecond", "hour minute second millisecond microsecond"]
_CLOCK_KEYS += ["hour minute second nanosecond", "time", "time second", "time hour"]
_MOMENT_KEYS = [
    "datetime",
    "datetime day",
    "datetime month hour",
    "epochSeconds",
    "epochSeconds nanosecond",
    "epochMillis",
]
_UNITS = ["years", "months", "weeks", "days", "hours", "minutes", "seconds", "milliseconds", "microseconds"]
_POINT_KEYS = ["x y", "x y z", "longitude latitude", "longitude latitude height", "x y crs", "x y z srid", "x"]
_POINT_KEYS += ["longitude latitude crs", "longitude latitude z", "x y other"]


def families(chance, size=14):
    """Return some values of each family, by the family's name and its kind."""

    def some(make):
        return [make() for _ in range(size)]

    def date():
        return datetime.date(*chance.choice(_DAYS))

    def clock(zones=(None,)):
        return datetime.time(*chance.choice(_CLOCKS), tzinfo=chance.choice(zones))

    def moment(zones):
        zone = chance.choice(zones)
        return zone.normalize(zone.localize(local_moment(), is_dst=chance.random() < 0.5))

    def local_moment():
        return datetime.datetime.combine(date(), clock())

    def duration():
        amounts = [0, 0, 1, -1, 14], [0, 0, 1, -3, 45], [0, 1, -1, 3600, 90_061, -86_400], [0, 0, 500_000, 1]
        months, days, seconds, microseconds = map(chance.choice, amounts)
        return Duration(months=months, days=days, seconds=seconds, microseconds=microseconds)

    def point():
        coordinates = [chance.choice([0.0, 12.5, -170.0, 179.0]), chance.choice([0.0, 56.7, -90.0]), 100.0]
        return chance.choice([CartesianPoint, WGS84Point, WGS84Point])(coordinates[: chance.choice([2, 2, 2, 3])])

    def fields(*choices):
        made = {
            "date": lambda: chance.choice([date(), local_moment(), moment(_OFFSETS)]),
            "time": lambda: chance.choice([clock(), clock(_OFFSETS), moment(_ZONES)]),
            "datetime": lambda: chance.choice([local_moment(), moment(_OFFSETS + _ZONES)]),
            "timezone": lambda: chance.choice(_TEXTS["zones"].split("|")),
        }
        keys = [key for choice in choices for key in chance.choice(choice).split()]
        return {key: made[key]() if key in made else chance.choice(_FIELDS[key]) for key in keys}

    def coordinates():
        choices = {"crs": ["cartesian", "WGS-84", "wgs-84-3d", "flat"], "srid": [4979, 9157, 7203]}
        keys = chance.choice(_POINT_KEYS).split()
        return {key: chance.choice(choices.get(key, [0, 1.5, -45, 90, 190.5, 12, 3, None])) for key in keys}

    def amounts():
        return {
            unit: chance.choice([1, -2, 30, 1.5, -0.25, 1000]) for unit in chance.sample(_UNITS, chance.randint(1, 3))
        }

    zone, whole_dates = ["", "timezone"], ["year month day", "year week dayOfWeek", "date", "date day"]
    scalars = {
        ("integers", Kind.INTEGER): _INTEGERS,
        ("small integers", Kind.INTEGER): [0, 1, 2, 3, 5],
        ("floats", Kind.FLOAT): _FLOATS,
        ("endless floats", Kind.FLOAT): [math.inf, -math.inf, math.nan],
        ("booleans", Kind.BOOLEAN): [True, False],
        **{(name, Kind.TEXT): texts.split("|") for name, texts in _TEXTS.items()},
        ("dates", Kind.DATE): some(date),
        ("local times", Kind.CLOCK): some(clock),
        ("times", Kind.ZONED_CLOCK): some(lambda: clock(_OFFSETS)),
        ("local datetimes", Kind.LOCAL_MOMENT): some(local_moment),
        ("offsets", Kind.MOMENT): some(lambda: moment(_OFFSETS)),
        ("named zones", Kind.MOMENT): some(lambda: moment(_ZONES)),
        ("durations", Kind.DURATION): some(duration),
        ("points", Kind.POINT): some(point),
    }

    def anything():
        return chance.choice([None, [], [1], {"k": 1}, *(chance.choice(values) for values in scalars.values())])

    return scalars | {
        ("numbers", Kind.LIST): some(lambda: chance.choices([1, -2, 0, 7], k=chance.choice([0, 2, 2, 3]))),
        ("vectors", Kind.LIST): some(lambda: chance.choices([1.0, -0.1, 0.0, 7.5], k=3)),
        ("texts", Kind.LIST): some(lambda: chance.choices([",", "a", "", "b,", "1", "true"], k=chance.randrange(3))),
        ("anything", Kind.LIST): some(lambda: [anything() for _ in range(chance.randrange(4))]),
        ("anything", Kind.MAP): some(lambda: {key: anything() for key in chance.sample("kj", chance.randrange(3))}),
        ("dates", Kind.MAP): some(lambda: fields(_DATE_KEYS)),
        ("clocks", Kind.MAP): some(lambda: fields(_CLOCK_KEYS, zone)),
        ("datetimes", Kind.MAP): some(lambda: fields(whole_dates, _CLOCK_KEYS, zone)),
        ("moments", Kind.MAP): some(lambda: fields(_MOMENT_KEYS, zone)),
        ("changes", Kind.MAP): some(
            lambda: fields(["", "day", "dayOfWeek", "minute", "microsecond", "minute timezone"])
        ),
        ("amounts", Kind.MAP): some(amounts),
        ("coordinates", Kind.MAP): some(coordinates),
    }


def literal(value):
    match value:
        case None | bool():
            return {None: "null", True: "true", False: "false"}[value]
        case float() if not math.isfinite(value):
            return f"({0 if math.isnan(value) else math.copysign(1, value)} / 0.0)"
        case int() | float():
            return f"({value!r})".replace("e+", "e")
        case str():
            return "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'"
        case Duration():
            return f"duration({literal(dict(zip(('months', 'days', 'seconds', 'nanoseconds'), value, strict=True)))})"
        case Point():
            return f"point({literal(dict(zip('xyz', value, strict=False)) | {'srid': value.srid})})"
        case list():
            return f"[{', '.join(map(literal, value))}]"
        case dict():
            return "{" + ", ".join(f"{key}: {literal(item)}" for key, item in value.items()) + "}"
        case datetime.datetime() | datetime.time():
            zone = f"[{value.tzinfo.zone}]" if getattr(value.tzinfo, "zone", None) else ""
            return f"{'' if value.tzinfo else 'local'}{type(value).__name__}('{value.isoformat()}{zone}')"
    return f"date('{value}')"
