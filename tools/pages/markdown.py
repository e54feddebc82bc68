"""Markdown from plain text."""

import re
from collections.abc import Iterable, Sequence

_CODE = re.compile(r"(`[^`]+`)")
_MARKUP = re.compile(r"[\\*<$~]|(?<![^\W_])_|_(?![^\W_])|\](?=\()")


def text(plain: str) -> str:
    """On one line, with only `code` left as markup."""
    parts = _CODE.split(" ".join(plain.split()))
    return "".join(part if place % 2 else _MARKUP.sub(r"\\\g<0>", part) for place, part in enumerate(parts))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Without the columns that are empty. Cells are Markdown."""
    lines = [[cell.replace("|", r"\|") for cell in row] for row in (headings, *rows)]
    kept = [column for column in zip(*lines, strict=True) if any(column[1:])]
    if not kept:
        return ""
    head, *body = (f"| {' | '.join(row)} |" for row in zip(*kept, strict=True))
    return "\n".join([head, "|" + "---|" * len(kept), *body])


def link(heading: str) -> str:
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{heading}](#{anchor})"


def page(paragraphs: Iterable[str]) -> str:
    return "\n\n".join(filter(None, paragraphs)) + "\n"
