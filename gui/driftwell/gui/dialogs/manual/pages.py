"""The manual's Markdown pages, their sections, and searching them."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading

GLOSSARY = "glossary.md"

# Pages are listed in the order of a working day. Any other page goes between these two lists.
_FIRST = (
    *("tutorial", "window", "planner", "import", "formats", "run-check", "methods", "adaptive"),
    *("recipes", "quality", "validation", "statistics", "files", "report", "cohorts", "targeted"),
)
_LAST = ("command-line", "python", "glossary")
_HEADING = re.compile(r"(#{1,6}) +(.+)")
_LINK = re.compile(r"!?\[([^\]]*)\]\(([^)\s]*)\)")
_EXCERPT_BEFORE, _EXCERPT_LENGTH = 60, 200


@dataclass(frozen=True)
class Section:
    """A heading, and the plain text from there to the next."""

    page: str
    anchor: str
    level: int
    title: str
    text: str

    @property
    def address(self) -> str:
        return f"{self.page}#{self.anchor}"

    def excerpt(self, words: re.Pattern[str]) -> str:
        """Return a short passage of the text around the first match of `words`."""
        found = None if words.search(self.title) else words.search(self.text)
        start = self.text.rfind(" ", 0, max(found.start() - _EXCERPT_BEFORE, 0) if found else 0) + 1
        end = self.text.find(" ", start + _EXCERPT_LENGTH)
        passage = self.text[start:] if end < 0 else f"{self.text[start:end]} …"
        return f"… {passage}" if start > 0 else passage


@dataclass(frozen=True)
class Page:
    markdown: str
    sections: tuple[Section, ...]

    @property
    def title(self) -> str:
        return self.sections[0].title

    @property
    def links(self) -> list[str]:
        """The targets of the page's links and pictures. One that is shown as code is no link."""
        return [target for _, target in _LINK.findall(re.sub(r"`[^`\n]*`", "x", self.markdown))]


@dataclass(frozen=True)
class Manual:
    """The manual's pages and pictures, by their file names."""

    pages: Mapping[str, Page]
    pictures: Mapping[str, bytes]

    def section(self, address: str) -> Section | None:
        """Find the section at an address such as methods.md#loess, or a page's first section."""
        name, _, anchor = address.partition("#")
        sections = self.pages[name].sections if name in self.pages else ()
        return next((each for each in sections if anchor in ("", each.anchor)), None)

    def search(self, query: str) -> list[Section]:
        """Return the sections that contain every word, starting with matches in headings."""
        words = [query_pattern(word) for word in query.split()]
        phrase = re.compile(r"\W+".join(word.pattern for word in words), re.IGNORECASE)

        def rank(section: Section) -> tuple[bool, int, bool, int, int]:
            in_title = sum(bool(word.search(section.title)) for word in words)
            return (
                _letters_only(section.title) != _letters_only(query),
                -in_title,
                not (in_title and section.page == GLOSSARY),
                -len(phrase.findall(section.text)),
                -sum(len(word.findall(section.text)) for word in words),
            )

        found = (
            section
            for page in self.pages.values()
            for section in page.sections
            if words and all(word.search(f"{section.title} {section.text}") for word in words)
        )
        return sorted(found, key=rank)


def query_pattern(query: str) -> re.Pattern[str]:
    """Compile a pattern for the start of any of the query's words, in any common spelling."""
    spellings = {"s": "[sz]", "z": "[sz]", "2": "[2²]"}
    words = (
        "-?".join(spellings.get(letter, re.escape(letter)) for letter in word.replace("-", ""))
        for word in query.lower().split()
    )
    choices = "|".join(filter(None, words)) or "(?!)"
    return re.compile(rf"(?<![^\W_])(?:{choices})", re.IGNORECASE)


def _letters_only(text: str) -> str:
    """Return the text in lower case, without spaces or punctuation."""
    return re.sub(r"\W", "", text.lower())


def load_manual(folder: Path) -> Manual:
    """Read every page and picture in the folder."""

    def place(path: Path) -> tuple[int, str]:
        order = (*_FIRST, "", *_LAST)
        return order.index(path.stem if path.stem in order else ""), path.stem

    def content(path: Path) -> bytes:
        with reading(path) as file:
            return file.read()

    texts = {path.name: content(path).decode() for path in sorted(folder.glob("*.md"), key=place)}
    if not texts:
        raise DriftwellError(f"The manual is missing from {folder}. Install Driftwell again.")
    return Manual(
        {name: Page(text, tuple(_sections(name, text))) for name, text in texts.items()},
        {path.relative_to(folder).as_posix(): content(path) for path in folder.rglob("*.png")},
    )


def _sections(page: str, markdown: str) -> Iterator[Section]:
    """Split a page at its headings."""
    parts: list[tuple[int, str, list[str]]] = []
    in_code = False
    for line in markdown.splitlines():
        if line.lstrip().startswith("```"):
            in_code = not in_code
        elif not in_code and (heading := _HEADING.fullmatch(line)):
            parts.append((len(heading[1]), _plain(heading[2]), []))
        elif parts and line.strip("|-: "):
            parts[-1][2].append(line)
    used: Counter[str] = Counter()
    for level, title, lines in parts:
        # Anchors are made as GitHub makes them, so that one link works both there and here.
        slug = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
        anchor = f"{slug}-{used[slug]}" if used[slug] else slug
        used[slug] += 1
        yield Section(page, anchor, level, title, _plain(" ".join(lines)))


def _plain(markdown: str) -> str:
    """Strip the Markdown from a text."""
    text = re.sub(r"[*`\\]", "", _LINK.sub(r"\1", markdown))
    return " ".join(re.sub(r"(\s*\|\s*)+", " · ", text).split()).strip("· ")
