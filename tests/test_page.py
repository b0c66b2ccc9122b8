"""The page of matches, opened from its file in a real browser."""

import errno
import os
import stat
from datetime import date
from itertools import combinations, pairwise
from pathlib import Path

import pyarrow as pa
import pytest

import pegneo
from pegneo.display.page import write_page
from pegneo.display.page.content import MOST_CHARACTERS, MOST_COLUMNS, MOST_MATCHES, MOST_RECORDS, MOST_ROWS
from pegneo.display.text import probability_text
from tests.answering.samples import CHAIN, REACH, dense
from tests.described import described

DEMO = Path(pegneo.__file__).parent / "example"
QUESTION = "(official:Official)-[:AWARDED]->(firm:Company)<-[:OWNS]-(owner:Person), (owner)-[:FAMILY]-(official)"


def tables(**columns):
    return pegneo.read(**{name: pa.table(table) for name, table in columns.items()})


def pairs(names, ends, **constant):
    columns = dict(zip(names, map(list, zip(*ends, strict=True)), strict=True))
    return columns | {name: [value] * len(ends) for name, value in constant.items()}


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def boxes(page, selector):
    return [item.bounding_box() for item in page.locator(selector).all()]


def overlap(a, b):
    return all(
        a[at] + 1 < b[at] + b[size] and b[at] + 1 < a[at] + a[size] for at, size in (("x", "width"), ("y", "height"))
    )


@pytest.fixture
def show(browser, tmp_path):
    """Opens the page of some matches. Any console message, error, dialog or request fails the test."""
    path, faults = tmp_path / "page.html", []
    page = browser.new_page(viewport={"width": 1360, "height": 900}, offline=True)
    for event in ("console", "pageerror"):
        page.on(event, lambda fault: faults.append(str(fault)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))

    def show(matches=None):
        if matches is not None:
            matches.to_html(path)
        page.goto(path.as_uri())
        return page

    yield show
    page.context.close()
    assert faults == []


@pytest.fixture(scope="module")
def demo_workspace(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


@pytest.fixture(scope="module")
def demo(demo_workspace):
    return pegneo.build(DEMO, demo_workspace, edge_merge="disjunct", undirected=["FAMILY"])


@pytest.fixture
def matches(demo):
    return demo.match(QUESTION, alpha=0.01).sorted()


def test_draws_the_most_probable_match(show, matches):
    page = show(matches[::-1])
    assert texts(page, "#pattern") == [QUESTION]
    assert texts(page, "#matches .figure") == [probability_text(match.probability) for match in matches]
    assert texts(page, ".card .variable") == ["official", "firm", "owner"]
    assert [texts(card, ".id") for card in page.locator(".card").all()] == [
        list(entity.references) for entity in matches[0].entities.values()
    ]
    assert texts(page, ".caption") == ["AWARDED1.0000", "OWNS1.0000", "FAMILY0.9000"]
    assert [edge.locator("polygon").count() for edge in page.locator(".edge").all()] == [1, 1, 0]
    widths = [float(path.get_attribute("stroke-width")) for path in page.locator(".edge path").all()]
    assert widths[0] == widths[1] > widths[2]
    assert page.locator(".card").first.is_visible()
    assert page.locator("#estimate").is_hidden()


def test_captions_rounding_and_long_values(show, tmp_path):
    references = {
        "id": ["a-1", "b-1"],
        "note": ["word " * 90, "x" * 400],
        "title": ["Up", "Her"],
        "town": ["St Ives"] * 2,
    }
    edges = {"source": ["a-1", "b-1"], "target": ["b-1", "a-1"], "p": [0.123456789, 0.9999987654], "type": ["X", "Y"]}
    matches = pegneo.build(tables(references=references, edges=edges), tmp_path).match("(a)-[:X]->(b)-[:Y]->(a)", 0.1)
    page = show(matches)
    assert texts(page, ".entity .claim") == ["Up", "Her"]
    assert {"0.1235", "0.999999"} <= set(texts(page, ".reason td"))
    assert texts(page, ".entity th")[:2] == ["id", "title"]
    assert all(box["height"] < 70 for box in boxes(page, ".entity td"))
    assert all(box["width"] > 200 for box in boxes(page, ".entity .long"))
    write_page(matches._result, tmp_path / "page.html", "town")
    assert texts(show(), ".entity .claim") == ["St Ives"] * 2


def test_choosing_a_match_changes_the_drawing_and_the_reasons(show, matches):
    page = show(matches)

    def assert_shows(at):
        match = matches[at]
        assert texts(page, "[aria-selected=true] .figure") == [probability_text(match.probability)]
        assert texts(page, ".card .id") == [name for entity in match.entities.values() for name in entity.references]
        assert texts(page, ".reason .claim") == [reason.text for reason in match.why()]
        assert texts(page, ".reason .figure") == [probability_text(reason.probability) for reason in match.why()]
        assert texts(page, ".reason td:first-child") == [row["origin"] for reason in match.why() for row in reason.rows]

    assert len(matches) > 1
    page.locator("#matches li").nth(1).click()
    assert_shows(1)
    for key, at in [("ArrowUp", 0), ("ArrowUp", 0), ("ArrowDown", 1), ("End", -1), ("ArrowDown", -1), ("Home", 0)]:
        page.keyboard.press(key)
        assert_shows(at)


@pytest.mark.parametrize("pattern", ["(a:Person)--(b:Company)", "(b:Company)--(a:Person)", "(b:Company)<--(a:Person)"])
def test_an_edge_has_the_type_and_direction_of_the_data(show, demo, pattern):
    page = show(demo.match(pattern, alpha=0.9))
    cards = dict(zip(texts(page, ".card .variable"), boxes(page, ".card"), strict=True))
    (arrow,) = boxes(page, ".edge polygon")
    distance = {name: abs(box["x"] + box["width"] / 2 - arrow["x"]) for name, box in cards.items()}
    assert distance["b"] < distance["a"]
    assert texts(page, ".caption .type") == ["OWNS"]


def test_parallel_edges_and_separate_parts(show, build):
    data = tables(
        references={"id": ["u", "v", "w"]}, edges={"source": ["u", "u"], "target": ["v", "v"], "type": ["A", "B"]}
    )
    page = show(build(data).match("(a)-[:A]->(b), (a)-[:B]->(b), (c)", alpha=0.5))
    assert texts(page, ".caption .type") == ["A", "B"]
    assert texts(page, ".record") == ["u", "v", "w"]
    assert not any(overlap(*two) for two in combinations(boxes(page, ".card, .caption"), 2))


@pytest.mark.parametrize(
    "text",
    [
        "</script><script>alert(1)</script>",
        "<!--<script>",
        "<img src=x onerror=alert(1)><b>&amp;",
        "\"'\\N ${content} $script {{x}}",
        "__proto__",
        "Åsa 東京 🙂",
    ],
)
def test_users_text_stays_text(show, build, text):
    data = tables(
        references={"id": [text, "v"], "label": [text, text], "name": [text, "w"], text: [text, "x"]},
        edges={"source": [text], "target": ["v"], "type": [text]},
    )
    pattern = f"(`{text}`:`{text}`)-[:`{text}`]->(b)"
    page = show(build(data).match(pattern, alpha=0.5))
    assert texts(page, "#pattern") == [pattern]
    assert texts(page.locator(".card").first, ".line") == [text] * 4
    assert texts(page, ".caption .type") == [text]
    assert texts(page.locator(".entity").first, "th, td") == ["id", "name", text, text, text, text]
    assert texts(page, ".title") == [text, "w"]
    assert page.locator("script").count() == 2
    assert page.locator("img, b").count() == 0


def test_values_are_exact_and_control_characters_are_spelled_out(show, build):
    data = tables(references={"id": ["007"], "big": [9007199254740993], "far": [float("inf")], "odd": ["a\u202e\x1b"]})
    page = show(build(data).match("(a)", alpha=0.5))
    assert texts(page, ".entity td") == ["007", "9007199254740993", "inf", "a\\u202e\\x1b"]


def test_dates_lists_and_the_rows_that_a_condition_leaves(show, build):
    references = {"id": ["a", "b"], "born": [date(1980, 1, 2), None], "tags": [["x", "y"], None]}
    edges = {"source": ["a", "a"], "target": ["b", "b"], "p": [0.9, 0.5], "since": [date(2001, 2, 3), date(2020, 3, 4)]}
    question = "(x {id: 'a'})-[r]-(y) WHERE r.since > '2010-01-01' RETURN r, r.since"
    page = show(build(described(references, edges)).match(question, alpha=0.1))
    assert texts(page, ".entity td") == ["a", "1980-01-02", "[x, y]", "b"]
    assert [cell for cell in texts(page, "td") if cell.startswith("20")] == ["2020-03-04"]


def test_the_policy_refuses_other_scripts(browser, matches, tmp_path):
    path = tmp_path / "page.html"
    matches.to_html(path)
    path.write_bytes(path.read_bytes().replace(b"</body>", b"<script>document.title = 'ran'</script></body>"))
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto(path.as_uri())
        assert page.title() == f"{len(matches)} matches · pegneo"
        assert page.locator("meta[http-equiv]").get_attribute("content").startswith("default-src 'none';")


@pytest.mark.parametrize("ends", [list(pairwise(range(10))), list(combinations(range(10), 2))], ids=["path", "clique"])
def test_ten_nodes_fit_without_overlap(show, build, ends):
    names = [f"n{number}" for number in range(10)]
    edges = pairs(("source", "target"), [(names[a], names[b]) for a, b in ends], p=0.99)
    pattern = ", ".join(f"(n{a}:n{a})--(n{b}:n{b})" for a, b in ends)
    page = show(build(tables(references={"id": names, "label": names}, edges=edges)).match(pattern, alpha=0.1))
    drawn = boxes(page, ".card, .caption")
    assert len(drawn) == 10 + len(ends)
    assert not any(overlap(*two) for two in combinations(drawn, 2))
    assert all(overlap(box, *boxes(page, "#frame")) for box in drawn)


def test_a_long_path_is_folded_and_keeps_its_arrows(show, build):
    names = [f"n{number}" for number in range(10)]
    data = tables(references={"id": names}, edges=pairs(("source", "target"), list(pairwise(names)), type="NEXT"))
    page = show(build(data).match("-->".join(f"({name})" for name in names), alpha=0.5))
    cards = boxes(page, ".card")
    assert cards[0]["width"] > 160
    assert max(card["y"] + card["height"] for card in cards) < 900
    for arrow, target in zip(boxes(page, ".edge polygon"), cards[1:], strict=True):
        assert overlap({"x": arrow["x"] - 5, "y": arrow["y"] - 5, "width": 24, "height": 24}, target)


def test_a_drawing_shrinks_to_a_narrow_window_and_can_be_enlarged(show, matches):
    page = show(matches)
    actual = boxes(page, ".card")[0]["width"]
    page.set_viewport_size({"width": 420, "height": 800})
    page.locator("#zoom").wait_for()
    assert all(0 <= box["x"] <= 420 - box["width"] for box in boxes(page, ".card"))
    page.locator("#zoom").click()
    assert boxes(page, ".card")[0]["width"] == pytest.approx(actual, abs=0.1)


def test_dark_colours_follow_the_system(show, matches):
    page, colours = show(matches), set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colours.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(colours) == 2


def test_only_the_most_probable_matches_are_listed(show, build):
    count = MOST_MATCHES + 30
    ids, ps = [f"r{n}" for n in range(count)], [(n + 1) / count for n in range(count)]
    page = show(build(tables(references={"id": ids, "label": ["A"] * count, "p": ps})).match("(a:A)", alpha=0.001))
    assert texts(page, ".title") == ids[::-1][:MOST_MATCHES]
    assert texts(page, "#count") == [f"{count} matches"]
    assert f"Showing the {MOST_MATCHES} most probable" in page.inner_text("#order")


def test_a_large_entity_says_what_is_left_out(show, build):
    count = MOST_RECORDS + 10
    ids = [f"r{n:02}" for n in range(count)]
    properties = {f"field{n}": ["x" * (MOST_CHARACTERS + 7)] * count for n in range(MOST_COLUMNS)}
    data = tables(references={"id": ids} | properties, links=pairs(("left", "right"), list(pairwise(ids)), p=1.0))
    page = show(build(data).match("(a)", alpha=0.5))
    assert texts(page, ".record") == [*ids[:4], f"and {count - 4} more records"]
    assert texts(page, ".entity td:first-child") == ids[:MOST_RECORDS]
    assert page.locator(".reason tbody tr").count() == MOST_ROWS
    assert texts(page, "details .note") == [
        f"Showing the first {MOST_ROWS} of {count - 1} rows.",
        f"Showing the first {MOST_RECORDS} of {count} records.",
        f"Showing the first {MOST_COLUMNS} of {MOST_COLUMNS + 1} columns.",
    ]
    assert page.locator(".entity td").nth(1).text_content() == "x" * MOST_CHARACTERS + "… (7 more characters)"


@pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")
def test_an_estimate_is_marked_with_its_standard_error(show, build):
    ids = [f"r{n}" for n in range(30)]
    ends = [(ids[n], ids[(n + step) % 30]) for n in range(30) for step in (1, 2, 7)]
    data = tables(references={"id": ids}, links=pairs(("left", "right"), ends, p=0.1))
    best = build(data).match("(a)", alpha=0.2).sorted()
    assert best[0].approximate
    page, figure = show(best), f"~{best[0].probability:.4f} ±{best[0].standard_error:.4f}"
    assert texts(page, "[aria-selected=true] .estimated, #chosen .estimated, .reason .estimated") == [figure] * 3
    assert page.locator("#estimate").is_visible()


def test_an_empty_result_says_so(show, demo):
    page = show(demo.match(QUESTION, alpha=1))
    assert page.inner_text("#empty h2") == "No matches"
    assert page.locator("#empty").is_visible()
    assert page.locator("#result").is_hidden()
    assert texts(page, "#pattern") == [QUESTION]


def test_the_command_writes_the_page(show, command, matches, demo_workspace):
    done = command("match", QUESTION, "--alpha", 0.01, "--workspace", demo_workspace, "--html", "page.html")
    assert done.returncode == 0, done.stderr
    assert show().locator("#matches li").count() == len(matches)


@pytest.mark.parametrize("name", ["missing/page.html", "folder", "file/page.html"])
def test_an_unwritable_path_is_an_error(matches, tmp_path, name):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(pegneo.PegneoError, match="Can't write the page to"):
        matches.to_html(tmp_path / name)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "folder"]


def test_a_failed_write_keeps_the_old_file(matches, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "page.html"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(pegneo.PegneoError, match="No space left"):
        matches.to_html(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_replacing_a_file_keeps_its_permissions_and_a_link_to_it(matches, tmp_path):
    path, link = tmp_path / "page.html", tmp_path / "link.html"
    path.touch(0o600)
    link.symlink_to(path)
    matches.to_html(link)
    assert link.is_symlink()
    assert path.read_bytes().startswith(b"<!doctype html>")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_answers_are_folded_drawn_and_explained(show, demo):
    page = show(demo.query(CHAIN))
    assert (texts(page, "#count"), page.locator("#matches li").count()) == (["8 answers"], 5)
    assert texts(page, "#folding")[0].startswith("3 rows folded")
    assert (page.locator(".card").count(), texts(page, ".caption .type").count("same as")) == (6, 3)
    assert "news/2 = registry/4: 0.8211 if so, 0.0000 if not" in texts(page, ".reason .claim")
    assert texts(show(demo.query("RETURN 1 AS n")), "#values li") == ["n: 1"]
    assert texts(show(demo.query(CHAIN, alpha=1)), "#none") == ["No answers"]


def test_an_estimated_answer_is_marked(show, tmp_path):
    page = show(dense(tmp_path / "dense").query(REACH))
    assert all("~" in texts(page, part)[0] for part in ("#chosen", ".caption", ".reason"))
