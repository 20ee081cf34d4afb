"""The book's cross-references: links, equation numbers, citations, and the names of functions."""

import json
import pkgutil
import re
from collections import Counter
from pathlib import Path

NBS = Path(__file__).resolve().parents[1] / "nbs"


def markdown(page):
    """The text cells of a notebook, and its outputs that are Markdown."""
    parts = []
    for cell in json.loads(page.read_text(encoding="utf-8"))["cells"]:
        parts += [cell["source"]] if cell["cell_type"] == "markdown" else []
        parts += [out.get("data", {}).get("text/markdown", "") for out in cell.get("outputs", [])]
    return "\n".join(map("".join, parts))


NOTEBOOKS = sorted(page for page in NBS.rglob("*.ipynb") if "checkpoint" not in page.name)
PAGES = {page: markdown(page) for page in NOTEBOOKS}


def links(page):
    """The text, the file and the anchor of each link that stays inside the book."""
    pattern = r"\[([^\[\]]*)\]\(([\w./]*)(?:#([\w.-]+))?\)"
    for text, file, anchor in re.findall(pattern, PAGES[page]):
        yield " ".join(text.split()), (page.parent / file).resolve() if file else page, anchor


def anchors(page):
    """The anchors that Quarto makes of the headings."""
    headings = re.findall(r"(?m)^#+ [\d. ]*(.*)", PAGES[page])
    return {"-".join(re.sub(r"[^\w .-]", "", text).lower().split()) for text in headings}


def leads_to_what_it_names(text, target, anchor):
    if not target.exists() or anchor and anchor not in anchors(target):
        return False
    if number := re.fullmatch(r"\((\d+\.\d+)\)", text):
        return f"\\tag{{{number[1]}}}" in PAGES[target]
    if chapter := re.fullmatch(r"[Cc]hapter (\d+)", text):
        return target.name.startswith(f"{int(chapter[1]):02}")
    return True


def test_links_lead_to_what_they_name():
    broken = [
        f"{page.relative_to(NBS)}: [{text}]({target.name}#{anchor})"
        for page in PAGES
        for text, target, anchor in links(page)
        if not leads_to_what_it_names(text, target, anchor)
    ]
    assert not broken, "\n".join(broken)


def test_cited_works_are_in_the_bibliography():
    entries = PAGES[NBS / "references.ipynb"].split("\n\n")
    unlisted = []
    for page in PAGES:
        for text, target, _ in links(page):
            if target.name == "references.ipynb" and (year := re.search(r"\d{4}", text)):
                author = re.match(r"[\w-]+", text)[0]
                if not any(entry.startswith(author) and year[0] in entry for entry in entries):
                    unlisted.append(f"{page.relative_to(NBS)}: {text}")
    assert not unlisted, "\n".join(unlisted)


def test_no_equation_or_exercise_number_is_used_twice():
    labels = re.findall(r"\\tag\{[\d.]+\}|\*\*Exercise [\d.]+", "\n".join(PAGES.values()))
    assert labels and not [label for label, count in Counter(labels).items() if count > 1]


def test_the_functions_that_the_notation_names_exist():
    names = re.findall(r"`(copmix\.[\w.]+)`", PAGES[NBS / "notation.ipynb"])
    assert names and all(pkgutil.resolve_name(name) for name in names)


def test_every_page_is_in_the_sidebar():
    listed = re.findall(r"[\w/]+\.ipynb", (NBS / "_quarto.yml").read_text(encoding="utf-8"))
    assert sorted(NBS / name for name in listed) == NOTEBOOKS
