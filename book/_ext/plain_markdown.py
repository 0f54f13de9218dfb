"""Turn a built page into plain Markdown, cut wherever the notebook has a code cell."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from bs4 import BeautifulSoup, Tag
from markdownify import MarkdownConverter

CUT = "\ue000"  # a private character, which stands round the places to cut
LEFT_OUT = "script, .headerlink, .toctree-wrapper, .fn-bracket, .backrefs"


class Code(NamedTuple):
    """A code cell: its place in the notebook, and whether it lies in a folded box."""

    index: int
    folded: bool


class Converter(MarkdownConverter):
    """Markdownify's rules, with those for mathematics, boxes and captions."""

    def convert_span(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        if "caption-number" in el.get_attribute_list("class"):
            return f"**{text.strip()}** "
        if "math" in el.get_attribute_list("class"):
            tex = _tex(el)
            if "table" in parent_tags:  # where a bar would end the cell
                tex = tex.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}")
            return f"${tex}$"
        return text

    def convert_div(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        classes = el.get_attribute_list("class")
        if "math" in classes:
            number = el.find(class_="eqno")
            tag = rf" \tag{{{number.extract().get_text().strip('() ')}}}" if number else ""
            return f"\n\n$$ {_tex(el)}{tag} $$\n\n"
        if "admonition" in classes:
            return self.box(el, text.strip(), parent_tags)
        return super().convert_div(el, text, parent_tags)

    def box(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        """Return a theorem, a note or an exercise as a quotation, or folded if it is folded."""
        folded = "dropdown" in el.get_attribute_list("class")
        title = el.get("data-title", "")
        pieces = text.split(CUT)
        for k in range(0, len(pieces), 2):  # the prose between its code cells
            prose = re.sub(r"\n{3,}", "\n\n", pieces[k].strip())
            if folded and (prose or k == 0):
                summary = f"{title}, continued" if k else title
                prose = prose or "Click the folded cell below to open it."
                pieces[k] = f"<details>\n<summary>{summary}</summary>\n\n{prose}\n\n</details>"
            elif prose:
                pieces[k] = self.convert_blockquote(el, prose, parent_tags)
        return f"\n\n{CUT.join(pieces)}\n\n"

    def convert_dt(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        if "sig" in el.get_attribute_list("class"):
            return f"\n\n**`{' '.join(el.get_text().split())}`**\n\n"
        return f"\n\n**{text.strip()}**\n\n"

    def convert_dd(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        return f"\n\n{text.strip()}\n\n"


def _tex(el: Tag) -> str:
    """Return a formula on one line, so that a quotation's marks do not fall inside it."""
    return " ".join(el.get_text().strip()[2:-2].split())


def _article(path: Path) -> Tag:
    article = BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser").article
    for tag in article.select(LEFT_OUT):
        tag.extract()
    return article


@functools.cache
def _headings(path: Path) -> dict[str, str]:
    """Return, for each name in a page, JupyterLab's name for the heading that it falls under."""
    names = {}
    for section in _article(path).select("section:has(> :is(h2, h3, h4))"):
        heading = section.find(["h2", "h3", "h4"], recursive=False)
        if not heading.select(".math"):
            for tag in [section, *section.select("[id]")]:
                names[tag.get("id")] = quote("-".join(heading.get_text().split()))
    return names


def _relink(article: Tag, path: Path) -> None:
    """Point links between pages at the notebooks beside this one."""
    for link in article.select("a[href]"):
        url = urlsplit(link["href"])
        link.attrs = {"href": link["href"]}
        if url.scheme:
            continue
        target = (path.parent / url.path).resolve() if url.path else path
        heading = _headings(target).get(unquote(url.fragment)) if target.exists() else None
        link["href"] = f"{target.stem}.ipynb" if url.path else ""
        if heading:
            link["href"] += f"#{heading}"
        if not link["href"] or link.find_parent(class_="admonition-title"):
            link.unwrap()


def _mark_titles(article: Tag) -> None:
    for title in article.select(".admonition-title"):
        for number in title.select(".caption-number"):
            del number["class"]
        if "dropdown" in title.parent.get_attribute_list("class"):
            for formula in title.select(".math"):
                formula.string = f"${_tex(formula)}$"
            title.parent["data-title"] = " ".join(title.get_text().split())
            title.extract()
        else:
            title.wrap(Tag(name="p"))
            title.name = "strong"
    for caption in article.select("table > caption"):
        caption.name = "p"
        caption.parent.insert_before(caption)


def _mark_cells(article: Tag) -> None:
    """Replace each code cell with a mark, followed by its figure's caption."""
    for cell in article.select("div.cell"):
        (index,) = re.findall(r"\bindex-(\d+)", " ".join(cell["class"]))
        folded = cell.find_parent(class_="dropdown") is not None
        for caption in cell.select("figcaption"):
            caption.name = "div"
            cell.insert_after(caption)
        cell.replace_with(f"{CUT}{index} {int(folded)}{CUT}")


def page_to_cells(path: Path) -> Iterator[str | Code]:
    """Yield the page's prose and code cells in order. Each heading starts a new piece of prose."""
    article = _article(path)
    _mark_cells(article)
    _relink(article, path)
    _mark_titles(article)
    converter = Converter(heading_style="atx", bullets="-", wrap=True, wrap_width=None)
    for k, piece in enumerate(converter.convert_soup(article).split(CUT)):
        if k % 2:
            index, folded = piece.split()
            yield Code(int(index), folded == "1")
        else:
            sections = re.split(r"\n(?=#{2,3} )", re.sub(r"\n{3,}", "\n\n", piece))
            yield from filter(None, map(str.strip, sections))
