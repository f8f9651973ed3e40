"""One line of text being typed."""

from relia_tui.text.lines import Line, Span
from relia_tui.text.safe import clean, shown, width_of

LONGEST_TEXT = 2000


class LineEditor:
    def __init__(self, text: str = "") -> None:
        self.text = text
        self.position = len(text)

    def replace(self, text: str) -> None:
        self.text, self.position = text, len(text)

    def insert(self, typed: str) -> None:
        typed = clean(typed)[: LONGEST_TEXT - len(self.text)]
        self.text = self.text[: self.position] + typed + self.text[self.position :]
        self.position += len(typed)

    def press(self, key: str) -> bool:
        """Obey an editing key. False if it is not one."""
        moves = {"left": self.position - 1, "right": self.position + 1, "home": 0, "end": len(self.text)}
        word_start = self.text[: self.position].rstrip().rfind(" ") + 1
        cuts = {
            "backspace": (max(self.position - 1, 0), self.position),
            "delete": (self.position, self.position + 1),
            "ctrl+w": (word_start, self.position),
            "ctrl+u": (0, len(self.text)),
        }
        if key in moves:
            self.position = min(max(moves[key], 0), len(self.text))
        elif key in cuts:
            start, end = cuts[key]
            self.text, self.position = self.text[:start] + self.text[end:], start
        return key in moves or key in cuts

    def line(self, width: int, ascii_only: bool) -> Line:
        """The text around a block cursor, which always stays in view."""
        before = shown(self.text[: self.position], ascii_only)
        while before and width_of(before) >= width:
            before = before[1:]
        under = shown(self.text[self.position : self.position + 1], ascii_only) or " "
        after = shown(self.text[self.position + 1 :], ascii_only)
        return [Span(before, "strong"), Span(under, "cursor"), Span(after, "strong")]
