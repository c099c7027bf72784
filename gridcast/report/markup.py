"""HTML in which any plain string is text."""

from collections.abc import Iterable, Sequence
from html import escape


class Markup(str):
    """Text that is already HTML."""


def tag(name: str, *children: str | None, **attributes: object) -> Markup:
    """An attribute's trailing underscore is dropped, and its others become hyphens."""
    opening = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{opening}>{join(children)}</{name}>")


def join(children: Iterable[str | None]) -> Markup:
    return Markup("".join(c if isinstance(c, Markup) else escape(c or "") for c in children))


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> Markup:
    """The columns after the first `text_columns` align to the right."""

    def line(name: str, cells: Sequence[str]) -> Markup:
        classes = (None if i >= text_columns else "text" for i in range(len(cells)))
        return tag(
            "tr", *(tag(name, cell, class_=c) for cell, c in zip(cells, classes, strict=True))
        )

    head, body = tag("thead", line("th", header)), tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", head, body), class_="scroll", tabindex=0)


def topic(title: str, explanation: str, *parts: str | None) -> Markup:
    return join((tag("h3", title), tag("p", explanation, class_="note"), *parts))


def side_by_side(*figures: str | None) -> Markup:
    return tag("div", *figures, class_="figures")
