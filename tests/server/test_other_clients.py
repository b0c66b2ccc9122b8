"""Clients that aren't Python's. Each is fetched once, into pegneo's cache. `make clients` runs the slow ones too."""

import json
import os
import subprocess
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from pegneo.database.local import distribution
from tests.server.helpers import CHAIN, HANG, rows_of

RELEASE = distribution.chosen_release()
SLOW_TO_FETCH = pytest.mark.skipif(not os.environ.get("PEGNEO_FETCH_CLIENTS"), reason="`make clients` runs it.")
SCRIPT = """
const neo4j = require("neo4j-driver");
const [uri, password, query] = process.argv.slice(1);
const driver = neo4j.driver(uri, neo4j.auth.basic("anyone", password));
driver.executeQuery(query).then(({ records }) => {
  console.log(JSON.stringify(records.map((record) => [...record.values()])));
  return driver.close();
});
"""


def fetched(name, fill):
    distribution._fetch_once(name, folder := RELEASE.folder.with_name(name), fill)
    return folder


def test_cypher_shell(server, index):
    def resolve(folder):
        pom = distribution._POM.format(version="5.26.30").replace("<artifactId>neo4j<", "<artifactId>cypher-shell<")
        (folder / "pom.xml").write_text(pom)
        distribution._run_maven(folder, "copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=lib")

    jars = fetched("cypher-shell-5.26.30", resolve) / "lib" / "*"
    shell = [distribution.find_java(RELEASE), "-cp", jars, "org.neo4j.shell.Main", "--format", "verbose"]
    shell += ["--address", f"neo4j://127.0.0.1:{server.bolt_port}", "--username", "anyone"]
    script = f"{CHAIN};\n:begin\nMATCH (x {{id: 'news/2'}}) RETURN x;\n:commit\nPROFILE {CHAIN};\nEXPLAIN {CHAIN};"
    environment = os.environ | {"NEO4J_PASSWORD": server.password}
    done = subprocess.run(shell, input=script, env=environment, capture_output=True, text=True, timeout=5 * HANG)
    assert done.returncode == 0, done.stderr
    lines = [[cell.strip(' "') for cell in line.split("|")[1:-1]] for line in done.stdout.splitlines()]
    assert all(list(map(str, row)) in lines for row in rows_of(index.query(CHAIN)))
    assert '(:Person {name: "Tom Okafor", id: "news/2"})' in done.stdout
    assert "Expand" in done.stdout


@SLOW_TO_FETCH
@pytest.mark.parametrize("scheme", ["bolt", "neo4j"])
def test_the_javascript_driver(server, index, scheme):
    install = ["npm", "install", "--silent", "--no-audit", "--no-fund", "--prefix", ".", "neo4j-driver@6"]
    folder = fetched("javascript-driver-6", lambda folder: subprocess.run(install, cwd=folder, check=True))
    arguments = ["node", "--eval", SCRIPT, f"{scheme}://127.0.0.1:{server.bolt_port}", server.password, CHAIN]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, timeout=HANG)
    assert json.loads(done.stdout or "null") == rows_of(index.query(CHAIN)), done.stderr


@SLOW_TO_FETCH
def test_neo4j_browser(server, browser):
    def unpack(folder):
        distribution._run_maven(
            folder, "copy", "-Dartifact=org.neo4j.client:neo4j-browser:5.24.0", "-DoutputDirectory=."
        )
        zipfile.ZipFile(next(folder.glob("*.jar"))).extractall(folder)

    files = partial(SimpleHTTPRequestHandler, directory=fetched("neo4j-browser-5.24.0", unpack) / "browser")
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.goto(f"http://127.0.0.1:{site.server_port}/?connectURL=bolt://127.0.0.1:{server.bolt_port}")
        page.get_by_test_id("username").fill("anyone")
        page.get_by_test_id("password").fill(server.password)
        page.get_by_test_id("connect").click()
        expect(page.get_by_text("You are connected").first).to_be_visible(timeout=1000 * HANG)

        def run(text):
            page.locator("#monaco-main-editor").click()
            page.keyboard.insert_text(text)
            page.keyboard.press("Control+Enter")

        run(CHAIN)
        expect(page.get_by_text('"Grace Okafor"').first).to_be_visible(timeout=1000 * HANG)
        page.get_by_test_id("navigationDBMS").click()
        expect(page.get_by_test_id("sidebarMetaItem").filter(has_text="AWARDED")).to_be_visible(timeout=1000 * HANG)
        run("MATCH (x {id: 'council/3'}) RETURN x")
        expect(page.locator("g.node")).to_have_count(1, timeout=1000 * HANG)
        page.locator("g.node").first.dispatch_event("dblclick")
        expect(page.locator("g.relationship").first).to_be_attached(timeout=1000 * HANG)
        site.shutdown()
