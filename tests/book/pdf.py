"""Print the built book as one PDF: ``python tests/book/pdf.py OUTPUT``, or ``make pdf``.

The pages' articles are joined into one document, which Chromium typesets with pdf.css. Solutions
and outputs are unfolded, and folded code is left out. It is printed twice: the first printing tells
on which page each heading falls, and the second has those numbers in its table of contents.
"""

import io
import re
import sys
from pathlib import Path
from urllib.parse import unquote, urldefrag, urljoin

from book_pages import CONFIG, HTML, PAGES, TOC, TYPESET, chromium
from bs4 import BeautifulSoup
from pypdf import PdfReader, PdfWriter

NUMBERS = {(HTML / f"{page}.html").as_uri(): number for number, page in enumerate(PAGES)}
PARTS = {part["chapters"][0]["file"]: part["caption"] for part in TOC["parts"]}
LEFT_OUT = "script, .headerlink, .toctree-wrapper, details.hide > summary, details.hide .cell_input"

# Paper cannot scroll. Shrink what is too wide, and return whatever still does not fit.
FIT = """() => {
    const boxes = [...document.querySelectorAll('mjx-container[display], div:has(> table)')];
    for (let pass = 0; pass < 2; pass++) {
        const ratios = boxes.map(box => box.clientWidth / box.scrollWidth);
        boxes.forEach((box, i) => {
            const style = box.firstElementChild.style;
            if (ratios[i] < 0.999) style.zoom = Math.max(0.6, 0.99 * ratios[i] * (style.zoom || 1));
        });
    }
    return [...document.querySelectorAll('p, pre, dt, figure'), ...boxes]
        .filter(e => e.scrollWidth > e.clientWidth + 2)
        .concat([...document.querySelectorAll('mjx-merror, .math:not(:has(mjx-container))')])
        .map(e => `${e.closest('[id]').id}: ${e.innerText}`);
}"""


def anchor(url):
    """Return the joined document's name for a place in the book, or None if it is elsewhere."""
    page, fragment = urldefrag(url)
    if page not in NUMBERS:
        return None
    return re.sub(r"[^\w.-]", "-", f"p{NUMBERS[page]}-{unquote(fragment)}")


def article(page):
    """Return one page's article, with its names and links made fit for the joined document."""
    path = HTML / f"{page}.html"
    body = BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser").article
    for tag in body.select(LEFT_OUT):
        tag.extract()
    for tag in body.select("details.hide"):
        tag.unwrap()
    for tag in body.select("details"):
        tag["open"] = ""
    for tag in body.select("[id]"):
        tag["id"] = anchor(f"{path.as_uri()}#{tag['id']}")
    body["id"] = anchor(path.as_uri())
    for tag in body.select("img"):
        tag["src"] = urljoin(path.as_uri(), tag["src"])
    for tag in body.select("a[href]"):
        url = urljoin(path.as_uri(), tag["href"])
        if anchor(url):
            tag["href"] = f"#{anchor(url)}"
        elif url.startswith("file:"):
            tag.unwrap()
    return body


def join():
    """Return the whole book as HTML, and its headings as (depth, title, anchor)."""
    articles, contents, headings = [], [], []
    for page in PAGES:
        body = article(page)
        articles.append(str(body))
        if page in PARTS:
            contents.append(f"<h2>{PARTS[page]}</h2>")
        for tag in body.select("h1, h2"):
            name = body["id"] if tag.name == "h1" else tag.find_parent(id=True)["id"]
            headings.append((tag.name, tag.get_text(), name))
            title = BeautifulSoup().new_string(tag.get_text()).output_ready()
            contents.append(f'<a class="{tag.name}" href="#{name}">{title}<span></span></a>')
    static = (HTML / "_static").as_uri()
    document = f"""<!DOCTYPE html><html lang="en" data-theme="light"><meta charset="utf-8">
        <title>{CONFIG["title"]}</title>
        <link rel="stylesheet" href="{static}/pygments.css">
        <style>{Path(__file__).with_suffix(".css").read_text(encoding="utf-8")}</style>
        <script>MathJax = {{chtml: {{matchFontHeight: false}}, options: {{
            processHtmlClass: "math",
            menuOptions: {{settings: {{assistiveMml: false}}}},
        }}}}</script>
        <script defer src="{static}/mathjax/tex-chtml.js"></script>
        <header><h1>{CONFIG["title"]}</h1><p>{CONFIG["author"]}</p>
        <p><small>Every chapter is a notebook that runs. This copy leaves out the folded code,
        which mostly draws the figures and lays out the tables.</small></p></header>
        <nav><h1>Contents</h1>{"".join(contents)}</nav>{"".join(articles)}"""
    return document, headings


def page_numbers(pdf):
    """Return the page, counted from 0, of every place that a link points to."""
    reader = PdfReader(io.BytesIO(pdf))
    return {
        name.lstrip("/"): reader.get_destination_page_number(place)
        for name, place in reader.named_destinations.items()
    }


def main(output):
    document, headings = join()
    joined = HTML.parent / "joined.html"
    joined.write_text(document, encoding="utf-8")
    with chromium() as browser:
        tab = browser.new_page()
        tab.goto(joined.as_uri(), timeout=0)
        tab.evaluate(TYPESET)
        if unfit := tab.evaluate(FIT):
            sys.exit("Too wide for the page, or not typeset:\n" + "\n".join(unfit))
        options = {"prefer_css_page_size": True, "print_background": True}
        pages = page_numbers(tab.pdf(**options))
        tab.eval_on_selector_all(
            "nav a",
            "(all, pages) => all.forEach(a => a.lastChild.append(pages[a.hash.slice(1)] + 1))",
            pages,
        )
        pdf = tab.pdf(**options)
    if page_numbers(pdf) != pages:
        sys.exit("The page numbers moved between the two printings.")
    writer = PdfWriter(io.BytesIO(pdf), incremental=True)
    chapter = None
    for depth, title, name in headings:
        parent = None if depth == "h1" else chapter
        item = writer.add_outline_item(
            title=title, page_number=pages[name], parent=parent, is_open=False
        )
        chapter = parent or item
    writer.add_metadata({"/Title": CONFIG["title"], "/Author": CONFIG["author"]})
    writer.page_mode = "/UseOutlines"
    writer.write(output)
    print(f"{output}: {len(writer.pages)} pages")


if __name__ == "__main__":
    main(sys.argv[1])
