"""What programs were written against. Names may be added here, but none may go."""

import inspect
import re
import threading
from pathlib import Path

import pyarrow as pa
import pytest

import pegneo

LISTING = "probabilities approximate standard_errors plan warnings to_arrow to_pandas to_html"
LISTING += " __len__ __iter__ __getitem__ _repr_html_"
INDEX = "query worlds match count stream entities same review status close __enter__ __exit__"
REASON = "kind probability text variables rows standard_error edge"
MEMBERS = {
    "Answer": "values probability approximate standard_error why interval __getitem__",
    "Answers": f"{LISTING} columns",
    "Leaning": f"{REASON} if_true if_false",
    "Node": "id properties __getitem__",
    "Pair": "left right probability gain records",
    "Path": "nodes relationships __len__",
    "Relationship": "source target type directed properties __getitem__",
    "Count": "expected approximate standard_error warnings",
    "Description": "",
    "Entity": "references probability approximate standard_error labels records get",
    "Graph": f"{INDEX} load build decide clean watch",
    "Index": f"{INDEX} workspace",
    "Match": "probability approximate standard_error entities why __getitem__",
    "Matches": f"{LISTING} variables sorted to_networkx",
    "Point": "srid x y z",
    "Probability": "approximate standard_error",
    "Reason": REASON,
    "Status": "built source settings references edges sets links entities entity_edges labels types properties paths "
    "size component_sizes exact_components estimated_components lost current note decisions edge_properties "
    "several_labels changes caught_up changed",
    "Strategy": "paths max_length rings node_pruning path_pruning reduce_by_structure reduce_by_bounds backjumping",
    **dict.fromkeys(["PegneoError", "DatabaseError", "InputError", "PatternError", "WorkspaceError"], ""),
    **dict.fromkeys(["MemoryLimitError", "QueryCancelledError"], ""),
    **dict.fromkeys(["QueryTimeoutError", "PegneoWarning", "build", "connect", "open", "read"], ""),
}
QUERY_PLAN_MEMBERS = "operators worlds seconds mode profile"
BASES = {"Count": int, "Probability": float, "PegneoWarning": UserWarning, "Leaning": pegneo.Reason}
#: Those that may be given by position, then those that need their name.
ARGUMENTS = [
    (pegneo.build, "data workspace", "client"),
    (pegneo.connect, "uri auth", "database workspace"),
    (pegneo.open, "workspace", ""),
    (pegneo.read, "source", "references edges sets links decisions columns encoding dates labels partial"),
    (pegneo.Graph.load, "self data replace", "add"),
    (pegneo.Graph.watch, "self stop", ""),
    (pegneo.Graph.decide, "self left right same", ""),
    (pegneo.Graph.build, "self", "source labels entities client"),
    (pegneo.Strategy, "", MEMBERS["Strategy"]),
    *((row.why, "self timeout cancel", "") for row in (pegneo.Answer, pegneo.Match)),
    (pegneo.Answer.interval, "self title", ""),
    (pegneo.Entity.get, "self name", ""),
    *((listing.to_html, "self path caption", "") for listing in (pegneo.Answers, pegneo.Matches)),
    *(
        (getattr(owner, method), by_position, "")
        for owner in (pegneo.Index, pegneo.Graph)
        for method, by_position in {
            **dict.fromkeys(["match", "count", "stream"], "self pattern alpha"),
            "query": "self query alpha",
            "worlds": "self count seed",
            "entities": "self reference",
            "same": "self one other",
            "review": "self query top",
        }.items()
    ),
]
BUILD_OPTIONS = (
    "edge_merge label_merge identity scores one_per undirected floor seed max_length beta gamma rings store threads"
)
QUERY_OPTIONS = "top limit distinct timeout cancel parameters verify threads strategy client"
ASK_OPTIONS = "parameters assume error seed timeout cancel verify threads client"
REVIEW_OPTIONS = "parameters timeout cancel threads"
#: Every option above is tried with each of its values here.
OPTION_VALUES = {
    "edge_merge": ["average", "disjunct", "max", min],
    "label_merge": ["average", lambda distributions: distributions[0]],
    "identity": ["probability", "factor"],
    "scores": ["independent", "calibrated"],
    "one_per": ["name"],
    "undirected": [["RELATED"]],
    "max_length": ["auto", 1, 2, 3],
    "store": ["auto", "kyoto", "sqlite"],
    # The value "always" needs a server, so database/test_released_schemas.py tries it.
    "verify": ["auto", "never"],
    "parameters": [{"unused": 1}],
    "assume": [[("a", "b", True)]],
    "strategy": [pegneo.Strategy(paths=paths) for paths in ("auto", "none", "seed", "cover")],
    "client": [None],
    "timeout": [600],
    "cancel": [threading.Event()],
    **dict.fromkeys(["floor", "beta", "gamma", "error"], (0.05,)),
    **dict.fromkeys(["rings", "distinct"], (True, False)),
    **dict.fromkeys(["seed", "threads", "top", "limit"], (1,)),
}
FLAGS = {
    "": "version",
    "demo": "export serve port bolt-port no-browser",
    "serve": "port bolt-port host no-browser tls-cert tls-key insecure allow-host timeout decisions workspace uri",
    "watch": "stop workspace uri",
    "load": "replace add column encoding dates labels workspace uri",
    "build": "from source entities no-entities edge-merge identity undirected floor seed max-length beta gamma rings "
    "no-rings scores one-per store threads scheduler column encoding dates labels workspace uri",
    "match": "alpha top limit count distinct param format why html plan paths verify timeout file threads scheduler "
    "caption workspace uri",
    "query": "alpha error assume seed count param format why html plan verify timeout file threads scheduler "
    "caption workspace uri",
    "decide": "same different forget workspace uri",
    "review": "top ask no-ask decisions format param timeout threads workspace uri",
    "generate": "references labels uncertainty seed",
    **dict.fromkeys(["status", "entities", "same", "clean", "shell"], "workspace uri"),
    **dict.fromkeys(["server start", "server stop", "server status"], "workspace"),
}
#: The words that a flag takes, after its command.
CHOICES = {
    **dict.fromkeys(["load --dates", "build --dates"], "day-first month-first"),
    **dict.fromkeys(["load --labels", "build --labels"], "one several"),
    "build --edge-merge": "average disjunct max",
    "build --identity": "probability factor",
    "build --scores": "independent calibrated",
    "build --max-length": "auto 1 2 3",
    "build --store": "auto kyoto sqlite",
    "match --paths": "auto none seed cover",
    **dict.fromkeys(["match --format", "query --format", "review --format"], "table csv jsonl"),
    **dict.fromkeys(["match --verify", "query --verify"], "auto always never"),
}
#: Each with a value that can't work, and what the error then says. The variables that name a server are in
#: database/test_environment.py, and NUMBA_CACHE_DIR is in test_kernel_cache.py.
SERVER_VARIABLES = [
    ("PEGNEO_NEO4J_HEAP", "plenty", "PEGNEO_NEO4J_HEAP is 'plenty'"),
    ("PEGNEO_NEO4J_VERSION", "4.4.0", "PEGNEO_NEO4J_VERSION is '4.4.0'"),
    ("JAVA_HOME", "no-java-here", "JAVA_HOME .no-java-here."),
]

PATTERN, QUERY = "(x:Firm)", "MATCH (x:Firm) RETURN x.name"


@pytest.fixture(scope="module")
def data():
    return pegneo.read(
        references=pa.table({"id": list("abc"), "label": ["Person", "Person", "Firm"], "name": ["A", "B", "C"]}),
        edges=pa.table({"source": ["a"], "target": ["c"], "p": [0.9]}),
        links=pa.table({"left": ["a"], "right": ["b"], "p": [0.5]}),
    )


@pytest.fixture(scope="module")
def index(data, tmp_path_factory):
    with pegneo.build(data, tmp_path_factory.mktemp("surface"), edge_merge="disjunct") as index:
        yield index


def settings_to_try(options):
    return [{name: value} for name in options.split() for value in OPTION_VALUES[name]]


def test_the_public_names(index):
    assert sorted(pegneo.__all__) == sorted(MEMBERS)
    assert re.match(r"\d+\.\d+", pegneo.__version__)
    # These have members that only an instance shows.
    instances = {"Index": index, "Answers": index.query(QUERY), "Matches": index.match(PATTERN, 0.5)}
    for name, members in MEMBERS.items():
        public = getattr(pegneo, name)
        annotated = [field for base in getattr(public, "__mro__", []) for field in inspect.get_annotations(base)]
        assert set(members.split()) <= {*dir(instances.get(name, public)), *annotated}, name
        assert not name.endswith("Error") or issubclass(public, pegneo.PegneoError)
    for name, base in BASES.items():
        assert issubclass(getattr(pegneo, name), base)


def test_plans(index):
    plan = index.query(QUERY).plan
    assert set(QUERY_PLAN_MEMBERS.split()) <= set(dir(plan))
    assert plan.worlds == 0
    assert plan.operators[0] in str(plan)
    assert "Candidates" in str(index.match(PATTERN, 0.5).plan)


@pytest.mark.parametrize(("function", "by_position", "by_name"), ARGUMENTS)
def test_arguments(function, by_position, by_name):
    parameters, first = inspect.signature(function).parameters, by_position.split()
    assert list(parameters)[: len(first)] == first
    assert all(parameters[name].kind == inspect.Parameter.POSITIONAL_OR_KEYWORD for name in first)
    assert set(by_name.split()) <= set(parameters)


@pytest.mark.filterwarnings("ignore:identity=.factor. says how to read sets")
def test_the_options_of_build(data, build):
    for options in settings_to_try(BUILD_OPTIONS):
        with build(data, **options) as index:
            assert index.count(PATTERN, 0.5) == 1, options


def test_the_options_of_match_count_and_stream(index):
    for options in settings_to_try(QUERY_OPTIONS):
        assert len(index.match(PATTERN, 0.5, **options)) == 1, options
        assert index.count(PATTERN, 0.5, **options) == 1, options
        assert sum(map(len, index.stream(PATTERN, 0.5, **options))) == 1, options


def test_the_options_of_query(index):
    for options in settings_to_try(ASK_OPTIONS):
        assert [answer.values for answer in index.query(QUERY, **options)] == [("C",)], options


def test_the_options_of_review(index):
    for options in settings_to_try(REVIEW_OPTIONS):
        assert [{pair.left, pair.right} for pair in index.review(**options)] == [{"a", "b"}], options


@pytest.mark.parametrize("name", FLAGS)
def test_flags(command, name):
    result = command(*name.split(), "--help")
    assert result.returncode == 0, result.stderr
    # A flag counts only where it starts an entry of the help, since descriptions name flags too.
    entries = re.findall(r"^  (--\S+(?: / --\S+)?(?: \S+)?)", result.stdout, re.MULTILINE)
    words_after = {flag: re.findall(r"[\w-]+", entry) for entry in entries for flag in re.findall(r"--[\w-]+", entry)}
    assert {f"--{flag}" for flag in FLAGS[name].split()} <= set(words_after)
    for usage, choices in CHOICES.items():
        if usage.startswith(f"{name} --"):
            assert set(choices.split()) <= set(words_after[usage.split()[-1]]), usage


def test_the_workspace_is_the_argument_or_the_variable_or_the_default(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pegneo.build(data) as index:
        assert index.workspace == Path.cwd() / ".pegneo"
    monkeypatch.setenv("PEGNEO_WORKSPACE", "from-variable")
    with pegneo.build(data) as index:
        assert index.workspace == Path.cwd() / "from-variable"
    with pegneo.open(".pegneo") as index:
        assert index.workspace == Path.cwd() / ".pegneo"


def test_the_variable_that_limits_a_result(index, monkeypatch):
    monkeypatch.setenv("PEGNEO_RESULT_MB", "0")
    with pytest.raises(pegneo.PegneoError, match="PEGNEO_RESULT_MB"):
        index.match(PATTERN, 0.5)


@pytest.mark.parametrize(("name", "value", "message"), SERVER_VARIABLES)
def test_the_variables_of_the_local_server(tmp_path, monkeypatch, name, value, message):
    monkeypatch.setenv(name, value)
    with pytest.raises(pegneo.DatabaseError, match=message):
        pegneo.connect(workspace=tmp_path).close()
