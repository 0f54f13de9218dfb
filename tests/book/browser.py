"""Open every built page in Chromium, as a reader with no network would: ``make browser``.

The file's name keeps it out of ``make test``, which needs neither a browser nor a built book.
"""

import functools
import http.server
import re
import threading
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from book_pages import HTML, PAGES, TYPESET, chromium, edition
from bs4 import BeautifulSoup

DESKTOP = {"width": 1440, "height": 900}
PHONE = {"width": 360, "height": 740}

UNFOLD = """() => {
    document.querySelectorAll('article details').forEach(e => e.open = true);
    document.querySelectorAll('.toggle-hidden').forEach(e => e.classList.remove('toggle-hidden'));
}"""

CONTENT = r"""() => {
    const all = selector => [...document.querySelectorAll(selector)];
    const prose = document.body.cloneNode(true);
    prose.querySelectorAll('pre, code, .sig, mjx-container, script, style')
        .forEach(e => e.remove());
    const near = sign => prose.textContent.match(RegExp(`.{0,30}(${sign.source}).{0,30}`, 'g'));
    return [
        ...(near(/\$|\\[a-zA-Z(\[]|[_^]\{/) ?? []).map(text => `raw TeX: ${text}`),
        ...(near(/`|\*\*|:::|\| :?--/) ?? []).map(text => `raw markup: ${text}`),
        // MathJax shows an unknown command in red, and does not call it an error.
        ...all('mjx-merror, mjx-mtext[style*="red"]').map(
            e => `MathJax error: ${e.closest('mjx-container').textContent}`),
        ...all('img').filter(e => !e.naturalWidth).map(e => `broken image: ${e.src}`),
    ];
}"""

LAYOUT = """() => {
    const spills = e => e.scrollWidth > e.clientWidth + 2;
    const found = [];
    for (let e = document.querySelector('article'); e; e = e.parentElement)
        if (spills(e) && !found.length) found.push(`sideways scroll: ${e.scrollWidth}px wide`);
    for (const e of document.querySelectorAll('article :is(div, span.math, section, figure)'))
        if (spills(e) && getComputedStyle(e).overflowX == 'hidden')
            found.push(`cut off: ${e.textContent.trim().slice(0, 60)}`);
    return found;
}"""

# Whatever scrolls sideways must say so, in words or a sign that the reader can see.
CUES = """async () => {
    for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
    const room = e => (e.matches('span') ? e.closest('p, li, div') : e).clientWidth;
    const cued = e => !['none', 'normal'].includes(getComputedStyle(e, '::before').content);
    return [...document.querySelectorAll('article :is(.math, mjx-container, div:has(> table))')]
        .filter(e => e.scrollWidth > room(e) + 2 && e.checkVisibility())
        .filter(e => ['auto', 'scroll'].includes(getComputedStyle(e).overflowX))
        .filter(e => !cued(e.closest('.math') ?? e))
        .map(e => `scrolls with no cue: ${e.textContent.trim().slice(0, 60)}`);
}"""

# Each chart is drawn in place of its picture, and each of its sliders changes it.
SLIDERS = """async () => {
    const found = [];
    for (const script of document.querySelectorAll('script[type*="vegalite"]')) {
        const figure = script.parentElement;
        const sliders = figure.querySelectorAll('input[type=range]');
        if (!sliders.length) found.push(`does not move: ${figure.id} has no slider`);
        for (const slider of sliders) {
            const drawings = new Set();
            for (slider.value of [slider.min, slider.max, slider.value]) {
                slider.dispatchEvent(new Event('input', {bubbles: true}));
                await new Promise(done => setTimeout(done, 100));
                drawings.add(figure.querySelector('svg').innerHTML);
            }
            if (drawings.size < 2) found.push(`does not move: ${figure.id}, ${slider.name}`);
        }
    }
    return found;
}"""

# The contrast ratio of the accessibility guidelines, for each element that holds text.
CONTRAST = r"""() => {
    const pen = new OffscreenCanvas(1, 1).getContext('2d', {willReadFrequently: true});
    const luminance = layers => {
        for (pen.fillStyle of ['white', ...layers]) pen.fillRect(0, 0, 1, 1);
        const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map(v => (v / 255) ** 2.2);
        return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
    };
    const ground = e => e ? [...ground(e.parentElement), getComputedStyle(e).backgroundColor] : [];
    return [...document.querySelectorAll('article :is(p, td, th, dt, pre, a, strong, small)')]
        .filter(e => e.textContent.trim() && !e.matches('.headerlink'))
        .filter(e => {
            const layers = ground(e);
            const ratio = luminance([...layers, getComputedStyle(e).color]) / luminance(layers);
            return Math.max(ratio, 1 / ratio) < 3;
        })
        .map(e => `faint text: ${e.textContent.trim().slice(0, 60)}`);
}"""


@functools.cache
def anchors(path):
    soup = BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
    return {tag["id"] for tag in soup.select("[id]")}


def local(url):
    return Path(url2pathname(urlsplit(url).path))


def link_faults(tab):
    for url in set(tab.eval_on_selector_all("a[href]", "links => links.map(a => a.href)")):
        if url.startswith("file:"):
            fragment = unquote(urlsplit(url).fragment)
            if not local(url).is_file():
                yield f"broken link: {url}"
            elif fragment and fragment not in anchors(local(url)):
                yield f"broken anchor: {url}"


def download_faults(tab, original):
    urls = tab.eval_on_selector_all("a.btn-download-source-button", "all => all.map(a => a.href)")
    offered = [local(url).read_bytes() for url in urls if local(url).is_file()]
    if original.read_bytes() not in offered:
        yield f"no download: {original.name} is not offered"


def faults(browser, path, original=None):
    """Return everything that is wrong with one page, each fault as 'kind: detail'."""
    found = []

    def refuse(route):
        found.append(f"another host: {route.request.url}")
        route.abort()

    def failed(request):
        if request.url.startswith("file:"):
            found.append(f"missing file: {request.url}")

    with browser.new_context(viewport=DESKTOP, reduced_motion="reduce") as context:
        context.set_default_timeout(120_000)
        context.route(re.compile("^(?!file:|data:|blob:)"), refuse)
        tab = context.new_page()
        tab.on("requestfailed", failed)
        tab.on("pageerror", lambda error: found.append(f"script error: {error.message}"))
        tab.goto(path.as_uri())
        tab.evaluate(TYPESET)
        tab.add_style_tag(content="* { transition: none !important }")
        tab.evaluate(UNFOLD)
        found += [*tab.evaluate(CONTENT), *link_faults(tab), *tab.evaluate(CONTRAST)]
        found += tab.evaluate(SLIDERS)
        if original:
            found += download_faults(tab, original)
        tab.set_viewport_size(PHONE)
        tab.evaluate("document.documentElement.dataset.theme = 'dark'")
        found += [*tab.evaluate(CUES), *tab.evaluate(LAYOUT), *tab.evaluate(CONTRAST)]
    return found


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.mark.parametrize("page", PAGES)
def test_page(browser, page):
    found = faults(browser, HTML / f"{page}.html", edition(page))
    assert not found, "\n".join(found)


@pytest.mark.parametrize("page", ["genindex", "search"])
def test_generated_page(browser, page):
    found = faults(browser, HTML / f"{page}.html")
    assert not found, "\n".join(found)


# Each check must be able to fail: plant one fault in a sound page, and see it reported.

WIDE = '<p style="width: 500px">wide</p>'
PLANTED = [
    ("", set()),
    (r"<p>$\lambda$</p>", {"raw TeX"}),
    ("<p>{eq}`ruin`</p>", {"raw markup"}),
    (r"\(\frac{1}\)", {"MathJax error"}),
    (r"\(\nosuchcommand\)", {"MathJax error"}),
    ('<a href="gone.html">gone</a>', {"broken link"}),
    ('<a href="#gone">gone</a>', {"broken anchor"}),
    ('<img src="gone.png">', {"broken image", "missing file"}),
    ("<script>gone()</script>", {"script error"}),
    (WIDE, {"sideways scroll"}),
    (f'<div style="overflow: hidden">{WIDE}</div>', {"cut off"}),
    ("<style>[data-theme=dark] body { background: #222 }</style>", {"faint text"}),
    (f'<div class="math" style="overflow: auto">{WIDE}</div>', {"scrolls with no cue"}),
    ('<script type="application/vnd.vegalite.v5+json">{}</script>', {"does not move"}),
]


def planted(browser, folder, fault, notebook="{}"):
    (folder / "offered.ipynb").write_text("{}")
    (folder / "original.ipynb").write_text(notebook)
    (folder / "page.html").write_text(
        f'<!DOCTYPE html><script src="{(HTML / "_static/mathjax/tex-chtml.js").as_uri()}"></script>'
        rf'<article id="top"><p>\(x^2\) <a href="#top">Top</a></p>{fault}</article>'
        '<a class="btn-download-source-button" href="offered.ipynb">Download</a>'
    )
    found = faults(browser, folder / "page.html", folder / "original.ipynb")
    return {fault.split(":")[0] for fault in found}


@pytest.mark.parametrize(("fault", "kinds"), PLANTED)
def test_a_planted_fault_is_found(browser, tmp_path, fault, kinds):
    assert planted(browser, tmp_path, fault) == kinds


def test_a_wrong_download_is_found(browser, tmp_path):
    assert planted(browser, tmp_path, "", notebook="[]") == {"no download"}


def test_a_request_to_a_server_is_found(browser, tmp_path):
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        fault = f'<script src="http://127.0.0.1:{server.server_port}/library.js"></script>'
        kinds = planted(browser, tmp_path, fault)
        server.shutdown()
    assert kinds == {"another host"}
