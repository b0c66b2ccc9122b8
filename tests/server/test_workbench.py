"""The workbench in a real browser."""

import csv
import re

import pyarrow as pa
import pytest
from playwright.sync_api import expect

import pegneo
from tests.database.helpers import cypher
from tests.server.helpers import CHAIN, ENDLESS, HANG, wait_until

MARKUP = "<img src=x onerror=alert(1)>"
FORMULA = "=Acme</td><script>alert(2)</script>"
expect.set_options(timeout=1000 * HANG)


@pytest.fixture
def page(browser):
    """A script's error, a dialog, or a breach of the content security policy fails the test."""
    page, faults = browser.new_page(viewport={"width": 1360, "height": 900}), []
    page.on("pageerror", lambda fault: faults.append(str(fault)))
    page.on("console", lambda said: "Failed to load resource" in said.text or faults.append(said.text))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    yield page
    page.context.close()
    assert faults == []


def ask(page, query):
    page.fill("#query", query)
    page.keyboard.press("Control+Enter")


def first_figure(page):
    return expect(page.locator("#answers tbody .figure").first)


def test_ask_see_why_settle_and_watch_the_answers_change(page, graph, driver, from_neo4j):
    references = {"id": ["a", "b", "<i>f"], "label": ["<b>P", "<b>P", "Firm"], "name": [MARKUP, "Ann Lee", FORMULA]}
    edges = {"source": ["b"], "target": ["<i>f"], "type": ["<u>OWNS"], "p": [0.9]}
    links = {"left": ["a"], "right": ["b"], "p": [0.4]}
    graph.load(pegneo.read(references=pa.table(references), edges=pa.table(edges), links=pa.table(links)))
    graph.build(edge_merge="disjunct")
    with from_neo4j() as server:
        page.goto(server.server.link())
        page.get_by_role("button", name="Follow <u>OWNS").click()
        expect(page.locator("#count")).to_have_text("2 answers")
        assert page.url == f"{server.server.web_address}/"
        ask(page, "MATCH (p {id: 'a'})-->(firm) RETURN p.id, firm.name")
        expect(page.locator("#answers tbody tr").filter(has_text=re.compile("^0.3600a"))).to_contain_text(FORMULA)
        expect(page.locator("#drawing .card")).to_have_count(3)
        expect(page.locator("#doubts .question").first).to_contain_text(f"Is {MARKUP} the same as Ann Lee?")

        page.get_by_role("button", name="Assume same").click()
        first_figure(page).to_have_text("0.9000")
        expect(page.locator(".moved.up").first).to_have_text("▲ was 0.3600")
        page.locator("#assumed button").click()
        first_figure(page).to_have_text("0.3600")

        page.locator("#doubts").get_by_role("button", name="Review").click()
        expect(page.locator("#comparison .differs")).to_contain_text(MARKUP)
        page.keyboard.press("d")
        expect(page.locator("#gone")).to_contain_text(FORMULA)
        expect(page.locator("#no-pair")).to_be_visible()
        assert cypher(driver, "MATCH ()-[d:PEG_DECIDED]->() RETURN d.same") == [(False,)]
        expect(page.locator("[aria-busy]")).to_have_count(0)
        page.keyboard.press("u")
        first_figure(page).to_have_text("0.3600")
        expect(page.locator("#pair")).to_be_visible()
        expect(page.locator("[aria-busy]")).to_have_count(0)
        page.keyboard.press("s")
        first_figure(page).to_have_text("0.9000")
        assert graph.same("a", "b") == 1

        page.keyboard.press("/")
        page.keyboard.type("ONERROR")
        expect(page.locator("#found [role=option]")).to_contain_text(MARKUP)
        page.keyboard.press("Enter")
        expect(page.locator("#record li")).to_contain_text("1.0000Ann Lee")
        with page.expect_download() as download:
            page.click("#download")
        assert list(csv.reader(download.value.path().read_text().splitlines()))[1] == ["0.9", "a", f"'{FORMULA}"]
        assert page.locator("img, i, u, body script:not([src])").count() == 0


def test_signing_in_by_hand(page, server):
    page.goto(server.server.web_address)
    for password, shown in (("wrong", "#sign-in-problem"), (server.password, "#names dd")):
        page.fill("#password", password)
        page.keyboard.press("Enter")
        expect(page.locator(shown).first).to_be_visible()


def test_an_error_points_at_its_place_and_a_slow_query_can_be_stopped(page, server, working):
    page.goto(server.server.link())
    ask(page, "MATCH (x {name: '😀'})\nRETURN nobody")
    expect(page.locator("#query-problem")).to_contain_text("line 2, column 8")
    assert page.evaluate("() => query.value.slice(query.selectionStart, query.selectionEnd)") == "nobody"
    wait_until(lambda: not working)
    ask(page, ENDLESS)
    wait_until(lambda: working)
    page.click("#stop")
    wait_until(lambda: not working)
    expect(page.locator("#stop")).to_be_hidden()


def test_a_large_result_is_paged_and_sorted_by_keyboard(page, server):
    page.goto(server.server.link())
    ask(page, "UNWIND range(1, 200000) AS n RETURN n, toString(n) AS text ORDER BY n")
    expect(page.locator("#range")).to_have_text("1 to 100 of 200,000")
    page.focus("#answers")
    page.keyboard.press("End")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#answers [aria-selected=true]")).to_contain_text("101")
    page.get_by_role("button", name="text", exact=True).focus()
    for first in ("1", "99999"):
        page.keyboard.press("Enter")
        expect(page.locator("#answers tbody td").nth(2)).to_have_text(first)
    assert page.locator("#answers tbody tr").count() == 100


def test_a_distribution_is_a_chart_and_a_narrow_window_cuts_nothing_off(page, server):
    page.set_viewport_size({"width": 380, "height": 700})
    page.goto(server.server.link())
    ask(page, "MATCH (x:Official) WITH count(x) AS n RETURN n")
    expect(page.locator("#chart .tick")).to_have_text(["1", "2", "3"])
    ask(page, CHAIN)
    page.fill("#alpha", "0.5")
    page.keyboard.press("Control+Enter")
    expect(page.locator("#count")).to_have_text("4 answers")
    for tab, shown in (("why", "#drawing .card"), ("review", "#comparison td")):
        page.click(f"#{tab}-tab")
        expect(page.locator(shown).first).to_be_visible()
        assert page.evaluate("() => document.documentElement.scrollWidth") == 380
