"""`pegneo query` as a process, and the notices that lead to it."""

import json

from tests.answering.samples import CHAIN, example
from tests.described import described


def test_options(command, tmp_path):
    example(tmp_path / ".pegneo")
    done = command("query", CHAIN, "--format", "csv", "--plan", "--assume", "news/2<>registry/4")
    assert (len(done.stdout.splitlines()), "Okafor" in done.stdout, "Exact;" in done.stderr) == (5, False, True)
    (tmp_path / "queries").write_text(f"// Two\n{CHAIN}\nMATCH (a {{id: $id}}) RETURN a\n")
    done = command("query", "--file", "queries", "--count", "--format", "jsonl", "--param", "id=nobody")
    assert [(own["line"], own["count"]) for own in map(json.loads, done.stdout.splitlines())] == [(2, 8), (3, 0)]
    done = command("query", CHAIN, "--html", "page.html")
    assert (done.stderr, (tmp_path / "page.html").exists()) == ("8 answers. Wrote page.html\n", True)


def test_the_notices(build, caplog):
    links = [{"left": "a", "right": other, "p": 0.5} for other in "bc"]
    data = described({"id": list("abcx")}, [{"source": "a", "target": "x", "type": "E"}], links=links)
    index = build(data, edge_merge="disjunct")
    for alpha in (0.2, 0.4, 0.4):
        index.match("(p)-->(x)", alpha)
    assert [own.split(":")[0] for own in caplog.messages] == ["1 record can be in no match at alpha 0.4"]
    build(data)
    assert "disjunct" in caplog.messages[-1]
