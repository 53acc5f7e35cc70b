"""Checks that every relative link, picture and #anchor in the given Markdown files leads somewhere."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

FENCED = re.compile(r"^ *(`{3,}|~{3,}).*?^ *\1", re.MULTILINE | re.DOTALL)
CODE = re.compile(r"`[^`\n]*`")
HEADING = re.compile(r"^#{1,6} +(.*?) *$", re.MULTILINE)
# An inline link or picture, a reference's definition, or an HTML attribute.
TARGET = re.compile(r"\]\(<?([^)>\s]*)|^\[[^\]^]+\]: +(\S+)|\b(?:src|srcset|href)=\"([^\"]*)\"", re.MULTILINE)


def prose(page: Path) -> str:
    """The page without its blocks of code. The lines keep their numbers."""
    return FENCED.sub(lambda block: "\n" * block[0].count("\n"), page.read_text(encoding="utf-8"))


@cache
def anchors(page: Path) -> set[str]:
    """As GitHub makes them: in lower case, without punctuation, and numbered from the second of a name on."""
    titles = (re.sub(r"\]\([^)]*\)", "", title) for title in HEADING.findall(prose(page)))
    names = Counter(re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{name}-{index}" if index else name for name, count in names.items() for index in range(count)}


def faults(page: Path) -> Iterator[str]:
    text = CODE.sub("", prose(page))
    for match in TARGET.finditer(text):
        link = urlsplit(match[1] or match[2] or match[3] or "")
        if link.scheme or link.netloc:
            continue
        line = text.count("\n", 0, match.start()) + 1
        target = page.parent / unquote(link.path) if link.path else page
        if not target.exists():
            yield f"{page}:{line}: there is no file {target}"
        elif link.fragment and target.suffix == ".md" and unquote(link.fragment) not in anchors(target):
            yield f"{page}:{line}: {target} has no heading for #{link.fragment}"


if __name__ == "__main__":
    found = [fault for name in sys.argv[1:] for fault in faults(Path(name))]
    sys.exit("\n".join(found) or None)
