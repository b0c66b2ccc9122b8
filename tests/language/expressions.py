"""Random Cypher expressions, by the kind of value that they should have."""

import datetime

#: Properties of the nodes that the expressions are about. Each has one kind, and is missing somewhere.
RECORDS = [
    {"id": "a", "n": 3, "m": -7, "x": 2.5, "s": "Ada Byron", "t": "da", "ok": True, "d": datetime.date(2020, 1, 31)},
    {"id": "b", "n": 0, "m": 12, "x": -0.125, "s": " né ", "ok": False, "d": datetime.date(1999, 12, 31), "l": [2, 5]},
    {"id": "c", "m": 2, "x": 1e9, "s": "a,b,,c", "t": ",", "l": [7]},
    {"id": "d", "n": 41, "t": "Ada", "ok": True, "d": datetime.date(2024, 2, 29), "l": [3, 3, 0]},
]
_FORMS = {
    "integer": "v.n; v.m; 0; 1; 2; -3; 7; null",
    "float": "v.x; 0.5; -2.0; 1e3; 2.675; 1.0",
    "text": "v.s; v.t; 'a'; ''; 'Ada'; '12'; ' 1.5'; 'é'; null",
    "boolean": "v.ok; true; false; null",
    "date": "v.d; date('2020-03-01'); date({{year: 2021, month: 5}})",
    "moment": "localdatetime('2020-01-31T23:59:01'); localdatetime('2021-06-01T00:00')",
    "duration": "duration('P1M'); duration({{days: 3, hours: 30}}); duration('P-1Y2DT5M')",
    "list": "v.l; []; [1, 2, 3]; [null, 2]; null",
}
_COMPOUND = {
    "integer": "{integer} + {integer}; {integer} - {integer}; {integer} * {integer}; {integer} / {integer}; "
    "{integer} % {integer}; -{integer}; abs({integer}); sign({number}); size({text}); size({list}); head({list}); "
    "last({list}); {list}[{integer}]; toInteger({number}); toInteger({text}); coalesce({integer}, {integer}); "
    "reduce(sum = {integer}, i IN {list} | sum + i); {date}.year; {date}.month; {date}.week; {date}.dayOfWeek; "
    "{moment}.minute; {duration}.months; {duration}.days; {duration}.hours; {{k: {integer}, j: {text}}}.k; "
    "CASE {integer} WHEN 0 THEN {integer} WHEN {integer} THEN 5 END; nullIf({integer}, {integer})",
    "float": "{number} + {float}; {float} - {number}; {number} * {float}; {number} / {float}; {float} % {number}; "
    "{integer} ^ 2; round({number}); round({float}, 2); ceil({float}); floor({float}); sqrt({number}); "
    "toFloat({integer}); toFloat({text}); abs({float})",
    "text": "{text} + {text}; toUpper({text}); toLower({text}); trim({text}); lTrim({text}); reverse({text}); "
    "substring({text}, 1); substring({text}, 1, 2); left({text}, 2); right({text}, 3); toString({number}); "
    "toString({boolean}); toString({date}); toString({duration}); toString({moment}); 'n' + {integer}; "
    "replace({text}, {text}, {text}); split({text}, ',')[{integer}]; coalesce({text}, {text}); "
    "CASE WHEN {boolean} THEN {text} ELSE {text} END",
    "boolean": "{number} {order} {number}; {text} {order} {text}; {date} {order} {date}; {moment} {order} {moment}; "
    "{boolean} {order} {boolean}; {list} {order} {list}; {made} {order} {made}; {number} < {number} <= {number}; "
    "{boolean} AND {boolean}; {boolean} OR {boolean}; {boolean} XOR {boolean}; NOT {boolean}; {any} IS NULL; "
    "{any} IS NOT NULL; {number} IN {list}; {made} IN [{made}, {made}]; {text} IN ['a', 'Ada', 'da']; "
    "{text} STARTS WITH {text}; {text} ENDS WITH {text}; {text} CONTAINS {text}; {text} =~ '(?i)a.*'; "
    "{quantifier}(i IN {list} WHERE i {order} {number}); isEmpty({list}); toBoolean({text}); "
    "{{k: {made}}} = {{k: {made}}}; {duration} = {duration}",
    "date": "{date} + {duration}; {date} - {duration}; date({moment}); "
    "date.truncate('month', coalesce({date}, date('2001-02-03')))",
    "moment": "{moment} + {duration}; {moment} - {duration}",
    "duration": "{duration} + {duration}; duration.between({date}, {date}); duration.inDays({date}, {date}); "
    "duration.inMonths({date}, {date}); duration.between({moment}, {moment})",
    "list": "[{integer}, {integer}]; {list} + {list}; {list} + {integer}; tail({list}); reverse([0] + {list}); "
    "{list}[v.n..v.m]; {list}[coalesce({integer}, 0)..-1]; "
    "{list}[1..]; "
    "range(coalesce({integer}, 1), 4); range(9, coalesce({integer}, 1), -2); "
    "[i IN {list} WHERE i {order} {integer} | i * {integer}]; [i IN {list} | size([j IN {list} WHERE j > i])]",
}
KINDS = list(_FORMS)


def random_expression(chance, kind, depth):
    class Parts(dict):
        def __missing__(self, name):
            if name == "order":
                return chance.choice(["=", "<>", "<", "<=", ">", ">="])
            if name == "quantifier":
                return chance.choice(["all", "any", "none", "single"])
            if name == "made":
                # Of any kind, and not a stored property, which bends to what it is compared with.
                return f"coalesce({self['any']})"
            if name == "any":
                return f"[{self['integer']}, {self['text']}, {self[chance.choice(KINDS)]}][{self['integer']} % 3]"
            own = chance.choice(["integer", "float"]) if name == "number" else name
            return f"({random_expression(chance, own, depth - 1)})"

    forms = _COMPOUND if depth and chance.random() < 0.85 else _FORMS
    return chance.choice(forms[kind].split("; ")).format_map(Parts())
