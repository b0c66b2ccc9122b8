"""Draw cases for every function and operator, and find those in which pegneo and Neo4j differ."""

import random
from typing import NamedTuple

import numpy as np

from pegneo.syntax.types import ELEMENTS, Kind
from pegneo.values.kinds import elements
from pegneo.values.native import from_python
from pegneo.values.parameters import checked_parameters
from pegneo.values.registry import FUNCTIONS
from pegneo.values.signatures import Signature
from tests.database.helpers import stored, write_source
from tests.language.awkward import families, literal
from tests.language.differences import is_documented
from tests.language.sides import FAILS, comparable, in_neo4j, in_pegneo

#: The cases for each argument of an operation. One that takes maps or times has many more ways to go wrong.
CASES, MORE_CASES = 8, 24
_FIELDS = {
    "temporal": "year quarter month week weekYear day ordinalDay dayOfQuarter quarterDay dayOfWeek weekDay hour minute "
    "second millisecond microsecond nanosecond timezone offset offsetMinutes offsetSeconds epochSeconds epochMillis",
    "duration": "years quarters months weeks days hours minutes seconds milliseconds microseconds nanoseconds "
    "quartersOfYear monthsOfQuarter monthsOfYear daysOfWeek minutesOfHour secondsOfMinute millisecondsOfSecond "
    "microsecondsOfSecond nanosecondsOfSecond",
    "point": "x y z longitude latitude height crs srid",
}
_TYPES = "INTEGER, FLOAT NOT NULL, STRING | BOOLEAN, LIST<INTEGER NOT NULL>, ANY<DATE | POINT>, PROPERTY VALUE, NULL"
#: The operators, with the kinds that their operands are mostly drawn from.
_OPERATORS = {
    **{f"{{}} {sign} {{}}": "number, number" for sign in "+-*/%^"},
    **{f"({{}}) {sign} {{}}": "temporal|duration, duration" for sign in "+-"},
    **{f"({{}}) {sign} {{}}": "duration, number" for sign in "*/"},
    **{f"{{}} {sign} {{}}": "any, any" for sign in ("=", "<", ">=")},
    **{f"{{}} {sign} {{}}": "text, text" for sign in ("STARTS WITH", "CONTAINS", "<=")},
    **{f"{{}} IS :: {name}": "any" for name in _TYPES.split(", ")},
    **{f"({{}}).{name}": kind for kind, names in _FIELDS.items() for name in names.split()},
    "{} + ({})": "text|list, any",
    "{} || {}": "text|list, text|list",
    "{} IN {}": "any, list",
    "{}[{}]": "list, integer",
    "{}[{}..{}]": "list, integer, integer",
    "{} IS NORMALIZED": "text",
    "{} IS NOT NFKD NORMALIZED": "text",
    "normalize({}, NFKC)": "text",
    "trim(TRAILING 'x' FROM {})": "text",
    "CASE {} WHEN > 2, IS NULL THEN 1 WHEN IS TYPED FLOAT THEN 2 WHEN 0 THEN 3 END": "number",
}
#: These read the clock, or don't stand alone in Neo4j 5.
_NOT_COMPARED = ("statement", "transaction", "realtime", "timestamp", "exists")


class Operation(NamedTuple):
    template: str
    kinds: list[tuple[Kind, ...]]
    cases: int


def operations():
    """Those on nodes, relationships and paths are compared in answering/test_against_neo4j.py."""
    for name, function in FUNCTIONS.items():
        if name.endswith(_NOT_COMPARED) or any(
            kinds and {*kinds} <= {*ELEMENTS, Kind.PATH} for kinds in function.kinds
        ):
            continue
        for count in function.arity[:3]:
            reads_clock = count == name.endswith("truncate") and bool(function.kinds)
            if not reads_clock and (name, count) != ("normalize", 2):
                kinds = [*function.kinds, *function.kinds[-1:] * count][:count]
                is_rich = any(Kind.MAP in allowed or Kind.DATE in allowed for allowed in kinds)
                template = f"{function.name}({', '.join(['{}'] * count)})"
                yield Operation(template, kinds, max(1, count * (MORE_CASES if is_rich else CASES)))
    for template, words in _OPERATORS.items():
        kinds = Signature(f"operator({words}) -> any", "").kinds
        yield Operation(template, kinds, CASES // 2 if template.startswith("({}).") else MORE_CASES)


class Drawn(NamedTuple):
    """An argument: its family, and its place there, which is None for null."""

    family: tuple[str, Kind]
    place: int | None


class Trial:
    """One seed's values, as Python has them and as the properties of nodes that were read from Neo4j."""

    def __init__(self, driver, session, folder, seed):
        self.session, self.chance = session, random.Random(seed)
        self.values = families(self.chance)
        storable = [
            family
            for family in self.values
            if family[1] != Kind.MAP and family[0] not in ("anything", "endless floats")
        ]
        self.names = {family: f"v{number}" for number, family in enumerate(storable)}
        nodes = [
            {"id": f"{place:02}"}
            | {
                name: self.values[family][place]
                for family, name in self.names.items()
                if place < len(self.values[family])
            }
            for place in range(max(map(len, self.values.values())) + 1)
        ]
        session.run("UNWIND $nodes AS node CREATE (v:V) SET v = node", nodes=nodes).consume()
        source = write_source(folder, references="MATCH (v:V) RETURN v.id AS id, properties(v) AS properties")
        self.description, self.blank = stored(driver, source), len(nodes) - 1

    def value(self, drawn):
        return None if drawn.place is None else self.values[drawn.family][drawn.place]

    def draw(self, kinds, like):
        """Mostly keep to the families of an earlier case that had a value, or else to the kinds that are allowed."""
        chance, drawn = self.chance, []
        for number, allowed in enumerate(kinds):
            if like and chance.random() < 0.75:
                family = like[number].family
            elif drawn and not allowed and chance.random() < 0.7:
                family = drawn[0].family
            else:
                kind = chance.choice(allowed) if allowed and chance.random() < 0.95 else None
                family = chance.choice([x for x in self.values if x[1] == kind] or list(self.values))
            drawn.append(Drawn(family, None if chance.random() < 0.03 else chance.randrange(len(self.values[family]))))
        return drawn

    def faults(self, operation):
        """Compare each case alone, as literals; then in batches, as variables and as stored properties."""
        template, good, bad, fruitful = operation.template, [], [], []
        query = "RETURN " + template.format(*(f"$a[{number}]" for number in range(len(operation.kinds))))
        for _ in range(operation.cases):
            case = self.draw(operation.kinds, self.chance.choice(fruitful) if fruitful else None)
            arguments = list(map(self.value, case))
            if "range" in template and any(isinstance(x, int | float) and not abs(x) <= 1000 for x in arguments):
                continue
            ours = in_pegneo(self.description, text := template.format(*map(literal, arguments)))
            theirs = in_neo4j(self.session, query, {"a": arguments})
            fits = all(x.family[1] in (kinds or Kind) for x, kinds in zip(case, operation.kinds, strict=True))
            if ours != theirs and not is_documented(template, arguments, ours, theirs) and (fits or ours != FAILS):
                yield text, ours, theirs
            (bad if ours == FAILS else good).append((case, ours))
            fruitful += [case] * (theirs not in (FAILS, [comparable(None)]))
        if operation.kinds:
            yield from self._batch_faults(operation, good, bad)

    def _batch_faults(self, operation, good, bad):
        batches = [(self._as_variables, good, bad)]
        for families_ in dict.fromkeys(tuple(drawn.family for drawn in case) for case, _ in good):
            # A stored property of another kind would adapt.
            fits = all(
                family in self.names and family[1] in (kinds or [families_[0][1]])
                for family, kinds in zip(families_, operation.kinds, strict=True)
            )
            if fits and (len(families_) == 1 or "(" in operation.template):
                alike = (
                    [x for x in cases if tuple(drawn.family for drawn in x[0]) == families_] for cases in (good, bad)
                )
                batches.append((self._as_properties, *alike))
        for evaluate, passing, failing in batches:
            passing = [x for x in passing if evaluate == self._as_variables or "" not in map(self.value, x[0])]
            cases, wanted = [case for case, _ in passing], [value for _, (value,) in passing]
            if cases and (ours := evaluate(operation.template, cases)) != wanted:
                yield (
                    f"{operation.template} {evaluate.__name__} {[list(map(self.value, case)) for case in cases]}",
                    ours,
                    wanted,
                )
            for case, _ in [x for x in failing if "" not in map(self.value, x[0])][:1]:
                if (ours := evaluate(operation.template, [*cases[:2], case, *cases[2:4]])) != FAILS:
                    yield f"{operation.template} {evaluate.__name__} {list(map(self.value, case))}", ours, FAILS

    def _as_variables(self, template, cases):
        columns = {
            f"a{number}": list(map(self.value, column)) for number, column in enumerate(zip(*cases, strict=True))
        }
        columns = {name: from_python(list(map(_as_parameter, values))) for name, values in columns.items()}
        return in_pegneo(self.description, template.format(*columns), columns, len(cases))

    def _as_properties(self, template, cases):
        columns = {
            f"a{number}": elements(Kind.NODE, np.array([self.blank if x.place is None else x.place for x in column]))
            for number, column in enumerate(zip(*cases, strict=True))
        }
        properties = (f"{node}.{self.names[drawn.family]}" for node, drawn in zip(columns, cases[0], strict=True))
        return in_pegneo(self.description, template.format(*properties), columns, len(cases))


def _as_parameter(value):
    """A parameter may not be infinite, and NaN there means null, so floats go around the check."""
    if isinstance(value, list):
        return list(map(_as_parameter, value))
    if isinstance(value, dict):
        return {key: _as_parameter(item) for key, item in value.items()}
    return value if isinstance(value, float) else checked_parameters("", {"x": 0}, {"x": value})["x"]
