"""A form: one line for each field, the advanced ones folded away, and the help of the current one below."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from textual.binding import Binding, BindingType

from relia_tui.text.lines import Line, Span, cropped, flowed, line_width, paragraph
from relia_tui.text.safe import fit, shown, width_of
from relia_tui.widgets.editor import LineEditor
from relia_tui.widgets.scrolling import Scrolling

YES_NO = ("yes", "no")
_HELP_LINES = 3


@dataclass
class Field:
    name: str
    label: str
    help: str = ""
    editor: LineEditor = field(default_factory=LineEditor)
    default: str = ""
    """What applies while the field is blank."""
    unit: str = ""
    choices: Sequence[str] = ()
    """The only values, turned through with the arrow keys."""
    suggestions: Callable[[], Sequence[tuple[str, str]]] | None = None
    """(description, value) pairs to pick from in place of typing."""
    separator: str = ""
    """Between the values of a field that takes several."""
    advanced: bool = False

    @property
    def value(self) -> str:
        return self.editor.text.strip()


class Form(Scrolling):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down,tab", "move(1)", "Field", key_display="\u2191\u2193"),
        Binding("shift+tab", "move(-1)", show=False),
        Binding("right,space", "turn(1)", "Change", key_display="\u2190\u2192"),
        Binding("left", "turn(-1)", show=False),
        Binding("enter", "fold", "Show or hide"),
        Binding("ctrl+l", "suggest", "List", tooltip="Pick the value from a list"),
    ]

    def __init__(self, fields: Sequence[Field], changed: Callable[[], None], **arguments: Any) -> None:
        super().__init__(**arguments)
        self.fields = fields
        self.error = ""
        self._changed = changed
        self._unfolded = any(each.advanced and each.value for each in fields)
        self._place = 0

    @property
    def rows(self) -> list[Field | None]:
        """None stands for the line that folds the advanced fields."""
        advanced = [each for each in self.fields if each.advanced]
        main = [each for each in self.fields if not each.advanced]
        return [*main, *([None] if advanced else []), *(advanced if self._unfolded else [])]

    @property
    def current(self) -> Field | None:
        return self.rows[self._place] if self.fields else None

    def complain(self, message: str, name: str = "") -> None:
        """Show an error, and go to the field that it is about."""
        self.error = message
        if culprit := next((each for each in self.fields if each.name == name), None):
            self._unfolded |= culprit.advanced
            self._place = self.rows.index(culprit)
        self.redraw()

    def check_consume_key(self, key: str, character: str | None) -> bool:
        return character is not None and character.isprintable()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        current = self.current
        allowed = {
            "move": len(self.rows) > 1,
            "turn": current is not None and bool(current.choices),
            "fold": current is None and self._place > 0,
            "suggest": current is not None and current.suggestions is not None,
        }
        return allowed.get(action, True)

    def take_typing(self, key: str, text: str) -> bool:
        current = self.current
        if current is None:
            if key not in ("space", "right", "left"):
                return False
            self.action_fold()
        elif current.choices:
            if not text.strip():
                return False
            self._choose_by_initial(current, text[0].lower())
        elif text:
            current.editor.insert(text)
        elif not current.editor.press(key):
            return False
        self.redraw()
        return True

    def _choose_by_initial(self, current: Field, initial: str) -> None:
        matching = [choice for choice in current.choices if choice.lower().startswith(initial)]
        if matching:
            after = matching.index(current.value) + 1 if current.value in matching else 0
            current.editor.replace(matching[after % len(matching)])
            self._changed()

    def action_move(self, steps: int) -> None:
        self._place = min(max(self._place + steps, 0), len(self.rows) - 1)
        self._changed()
        self.redraw()

    def action_turn(self, steps: int) -> None:
        if current := self.current:
            choices = [*([] if current.default in current.choices else [""]), *current.choices]
            chosen = current.value or current.default
            current.editor.replace(
                choices[((choices.index(chosen) if chosen in choices else 0) + steps) % len(choices)]
            )
            self._changed()
            self.redraw()

    def action_fold(self) -> None:
        self._unfolded = not self._unfolded
        self.top = self._place - 2  # so that what unfolds is in view
        self.redraw()

    async def action_suggest(self) -> None:
        if (current := self.current) and current.suggestions:

            def take(value: str) -> None:
                kept = [current.value] if current.separator and current.value else []
                current.editor.replace(f"{current.separator} ".join([*kept, value]))
                self.action_move(0)

            await self.relia.choose(current.label, current.suggestions(), take)

    def paint(self, width: int, height: int) -> list[Line]:
        below = [[], *self._help(width)]
        rows = [self._row(row, place == self._place, width) for place, row in enumerate(self.rows)]
        if height and len(rows) + len(below) > height:
            below = below[: height - 2]
            room = height - len(below)
            self.top = max(0, min(max(self.top, self._place - room + 1), self._place, len(rows) - room))
            hidden = len(rows) - room - self.top
            below[0] = [Span(f"-- {hidden} more below --".rjust(width), "muted")] if hidden else []
            rows = rows[self.top : self.top + room]
        return rows + below

    def _row(self, row: Field | None, is_current: bool, width: int) -> Line:
        lead = Span("> " if is_current else "  ", "key")
        if row is None:
            count = sum(each.advanced for each in self.fields)
            text = "[-] Fewer options" if self._unfolded else f"[+] More options ({count})"
            return [lead, Span(text, "cursor" if is_current else "muted")]
        label_width = min(max(width_of(each.label) for each in self.fields), width // 2) + 2
        label = Span(fit(shown(row.label, self.ascii_only), label_width), "heading" if is_current else "")
        room = width - label_width - 2
        unit = Span(f" {shown(row.unit, self.ascii_only)}", "muted")
        return [lead, label, *cropped([*self._value(row, is_current, room), unit], room, self.ascii_only)]

    def _value(self, row: Field, is_current: bool, width: int) -> Line:
        text = shown(row.value or row.default, self.ascii_only)
        if not is_current:
            return [Span(text or "-", "strong" if row.value else "muted")]
        if row.choices:
            every = [[Span(f"[{c}]", "cursor") if c == text else Span(c, "muted")] for c in map(shown, row.choices)]
            lines = flowed(every, width)
            fits = len(lines) == 1 and line_width(lines[0]) <= width
            return lines[0] if fits else [Span(f"< {text or '-'} >", "cursor")]
        if row.editor.text:
            return row.editor.line(width, self.ascii_only)
        return [Span(text[:1] or " ", "cursor"), Span(text[1:], "muted")]

    def _help(self, width: int) -> list[Line]:
        current = self.current
        text = current.help if current else "Options that most runs leave as they are."
        lines = paragraph(text if self.fields else "", width, "muted", ascii_only=self.ascii_only)
        errors = [
            line
            for problem in self.error.splitlines()
            for line in paragraph(problem, width, "bad", lead="! ", ascii_only=self.ascii_only)
        ]
        reserved = _HELP_LINES if len(self.fields) > 2 else 1
        return errors + lines + [[]] * (reserved - len(lines) - len(errors))
