"""A screen that is one book of pages."""

from collections.abc import Iterable, Sequence

from textual.widget import Widget

from relia_tui.screens.frame import FullScreen
from relia_tui.widgets.book import Book, Page, set_title


class BookScreen(FullScreen):
    ABOUT = "Left and Right turn the pages, and Esc goes back."

    def __init__(self, title: str, pages: Sequence[Page]) -> None:
        super().__init__()
        self.book = Book(classes="pane")
        self._first_pages = pages
        set_title(self.book, title)

    def content(self) -> Iterable[Widget]:
        return [self.book]

    def on_mount(self) -> None:
        self.book.open(self._first_pages)

    def first_focus(self) -> Widget:
        return self.book.body
