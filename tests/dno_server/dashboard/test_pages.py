"""The static pages, and the parts of them that need no negotiation."""

import random

import httpx
import pytest

from dno_server.rest.access import Tokens
from tests.support.browser import visit
from tests.support.folders import made
from tests.support.programs import Mosquitto
from tests.support.served import served


@pytest.fixture(scope="module")
def dno(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    broker = Mosquitto(folder).start()
    try:
        with served([made(folder)], broker.url, folder / "db", Tokens("a-token-for-the-tests")) as running:
            yield running
    finally:
        broker.kill()


def test_pages_need_no_token_but_data_does(dno):
    with httpx.Client(base_url=dno.url, trust_env=False) as stranger:
        for path in ("/", "/docs", "/static/app.js", "/static/plotly.min.js"):
            answer = stranger.get(path).raise_for_status()
            assert "default-src 'none'; script-src 'self';" in answer.headers["content-security-policy"]
        assert (
            stranger.get("/static/plotly.min.js", headers={"If-None-Match": answer.headers["etag"]}).status_code == 304
        )
        assert stranger.get("/static/nothing.js").status_code == 404
        assert stranger.get("/api/v1/negotiations").status_code == 401


def test_the_reference_lists_every_route_and_links_its_models(browser, dno):
    paths = dno.client.get("/openapi.json").json()["paths"]
    with visit(browser, f"{dno.url}/docs") as page:
        page.locator("#start_negotiation summary").click()
        assert page.locator("summary:has(.verb)").count() == sum(map(len, paths.values()))
        page.get_by_role("link", name="NewNegotiation").click()
        page.get_by_text("The local date on which the planned day begins.").wait_for()


def test_no_two_branches_of_a_large_tree_overlap_or_cross(browser, dno):
    chance = random.Random(1)
    sections = [{"from_bus": str(max(0, bus - chance.randint(1, 12))), "to_bus": str(bus)} for bus in range(1, 906)]
    with visit(browser, f"{dno.url}/docs") as page:
        lay_out = "async (sections) => (await import('/static/charts/tree_layout.js')).layOut('0', sections).places"
        places = page.evaluate(lay_out, sections)
    cells = {(place["column"], place["row"]): place for place in places}
    assert len(cells) == len(sections)
    for place in places:
        if place["column"]:
            assert cells[place["column"] - 1, place["fromRow"]]["section"]["to_bus"] == place["section"]["from_bus"]
        for row in range(place["fromRow"] + 1, place["row"] + 1):
            beside = cells.get((place["column"] - 1, row))
            assert not beside or beside["isEnd"]
