"""The decks and the site, as Chromium shows them with no network."""

import html
import json
import re
from urllib.parse import unquote

import live_course as live
import pytest
from playwright.sync_api import expect

from bayesbook import cli
from bayesbook.course import contents
from bayesbook.publish import site, slides

OVERFLOWING = """() => Reveal.getSlides().flatMap((slide, at) => {
    Reveal.slide(at);
    return slide.scrollHeight > 720 || slide.scrollWidth > 1280 ? [at + 1] : [];
})"""


@pytest.fixture(scope="module")
def page(need):
    need(live.find_chromium(), "Chromium")
    with live.chromium_page(1280, 720) as page:
        page.context.set_offline(True)
        page.trouble = []
        page.on("requestfailed", lambda request: page.trouble.append(request.url))
        page.on("pageerror", lambda error: page.trouble.append(str(error)))
        yield page


@pytest.fixture(scope="module")
def decks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decks")
    assert cli.main(["slides", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    assert cli.main(["site", str(folder), "--repository", "https://example.org/a/b.git"]) == 0
    return folder


@pytest.mark.parametrize("chapter", contents.CHAPTERS, ids=lambda chapter: chapter.number)
def test_a_deck_fits_its_screen(page, decks, chapter):
    cells = json.loads((contents.shipped_folder() / chapter.notebook).read_bytes())["cells"]
    assert all("slideshow" in cell["metadata"] for cell in cells)
    page.goto((decks / chapter.notebook).with_suffix(".html").as_uri())
    page.wait_for_function("Reveal.isReady()")
    count = [slides.slide_type(cell) for cell in cells].count("slide")
    assert page.evaluate("Reveal.getTotalSlides()") == count and 15 <= count <= 30
    assert page.locator(".slides img").count() and page.locator("mjx-container svg").count()
    assert page.evaluate(OVERFLOWING) == [] and not page.locator("[data-mjx-error]").count()
    assert not page.trouble


def test_nothing_of_anothers_is_replaced(tmp_path, capfd):
    own = (tmp_path / contents.CHAPTERS[1].notebook).with_suffix(".html")
    own.write_text("mine")
    assert cli.main(["slides", str(tmp_path)]) == cli.main(["site", str(tmp_path)]) == 1
    assert own.read_text() == "mine" and list(tmp_path.iterdir()) == [own]


def test_the_site_says_what_it_lacks(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(site, "find_spec", lambda name: name != "myst_nb")
    assert (
        cli.main(["site", str(tmp_path)]) == 1 and "pip install myst-nb" in capfd.readouterr().err
    )


def test_every_link_of_the_site_leads_somewhere(pages):
    for path in pages.rglob("*.html"):
        if "_static" not in path.parts:
            text = path.read_text("utf-8")
            assert "xref myst" not in text, path  # what a link becomes when its target is missing
            for link in re.findall(r'(?:href|src)="([^"#?:]+)[#?"]', text):
                assert (path.parent / unquote(html.unescape(link))).exists(), (path, link)


def test_the_site_has_mathematics_labs_reference_and_search(page, pages):
    page.goto((pages / "chapters" / "05_variable_selection.html").as_uri())
    expect(page.locator("mjx-container svg").first).to_be_visible()
    assert page.locator("img[alt^='Four panels: the traces']").count() == 1
    assert "git/https%3A%2F%2Fexample.org" in page.get_by_role(
        "link", name="on Binder"
    ).get_attribute("href")
    assert not page.trouble
    page.goto((pages / "search.html").as_uri() + "?q=hierarchical")
    expect(page.locator("#search-results")).to_contain_text("bayesbook.robust.hierarchical")


def test_binder_links_need_a_repository():
    name = contents.CHAPTERS[1].notebook
    assert "mybinder" not in site._for_reading(name, None)
    assert "/v2/gh/a/b/HEAD?urlpath=lab%2Ftree%2F" in site.binder_link(
        "https://github.com/a/b.git", name
    )
    with pytest.raises(site.WorkspaceError, match="https"):
        site.binder_link("javascript:alert(1)", name)
