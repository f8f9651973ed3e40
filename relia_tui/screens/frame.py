"""What every screen has: the keys in the footer, help, the command palette, messages, and the check on size."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import ActiveBinding, Binding, BindingType
from textual.screen import Screen
from textual.widget import Widget

from relia_tui.settings import save_setting
from relia_tui.text.lines import Line, Span, line_width, paragraph
from relia_tui.text.results import spaced, titled
from relia_tui.text.safe import fit, shown
from relia_tui.widgets.painted import Caption, InRelia, Painted

LEAST_COLUMNS, LEAST_LINES = 60, 16

_KEY_NAMES = {"escape": "Esc", "enter": "Enter", "space": "Space", "tab": "Tab", "slash": "/"}
_ASCII_KEY_NAMES = {"\u2190\u2192": "Left/Right", "\u2191\u2193": "Up/Down"}
_LAST_IN_FOOTER = ("escape", "question_mark", "q")
_ON_EVERY_SCREEN = ("colon", "a", "t", *_LAST_IN_FOOTER)
_MOST_NOTICE_LINES = 8


class Frame(InRelia, Screen[None], inherit_bindings=False):
    # None of these is a prefix of tmux or screen (Ctrl+B, Ctrl+A), nor flow control (Ctrl+S, Ctrl+Q).
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("ctrl+c", "app.quit", show=False),
        Binding("slash", "nothing_to_filter", show=False),
    ]

    ABOUT: ClassVar[str] = ""
    """The first words of the help."""
    WRITING: ClassVar[frozenset[str]] = frozenset()
    """The actions that a read-only library rules out."""

    def __init__(self) -> None:
        super().__init__()
        self._message = ("", "")
        self._bars = [Caption(self._key_line, id="keys"), Caption(self._notice_lines, id="notice")]
        self._too_small = Caption(self._too_small_lines, id="too-small")
        self._too_small.display = self._bars[1].display = False

    def content(self) -> Iterable[Widget]:
        return ()

    def first_focus(self) -> Widget | None:
        return None

    def library_changed(self) -> None:
        """Show what has been written to the library since."""

    def compose(self) -> ComposeResult:
        yield from (*self.content(), *self._bars, self._too_small)

    def on_mount(self) -> None:
        self.set_focus(self.first_focus(), scroll_visible=False)
        self.bindings_updated_signal.subscribe(self, lambda screen: self.redraw_bars())

    def on_resize(self) -> None:
        self._too_small.display = self.size.width < LEAST_COLUMNS or self.size.height < LEAST_LINES

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        return None if action in self.WRITING and self.relia.library.read_only else True

    async def press(self, key: str, text: str) -> None:
        """Give a key to the widget that is being typed into, or else to the nearest binding."""
        self.say("")
        take_typing: Callable[[str, str], bool] | None = getattr(self.focused, "take_typing", None)
        if not (take_typing and take_typing(key, text)) and (active := self.active_bindings.get(key)):
            await self.perform(active)
        self.relia.frame.redraw_bars()

    async def perform(self, active: ActiveBinding) -> None:
        if active.enabled:
            await self.app.run_action(active.binding.action, active.node)
        else:
            self.say("The library is open read-only, so nothing can be run or changed.", "warning")

    def say(self, message: str, tone: str = "key") -> None:
        self._message = (message, tone)
        self._bars[1].display = bool(message)
        self._bars[1].redraw()

    def redraw_bars(self) -> None:
        for bar in self._bars:
            bar.redraw()

    def repaint(self) -> None:
        for widget in self.query(Widget):
            if isinstance(widget, Painted):
                widget.redraw()
            widget.refresh()

    def close(self) -> None:
        if self is self.app.screen:
            self.app.pop_screen()

    def action_close(self) -> None:
        self.close()

    async def action_nothing_to_filter(self) -> None:
        """Take the letters that were meant for a filter, which would otherwise act as commands."""
        await self.relia.choose("Nothing to filter here", [], self.relia.call)

    def described_keys(self) -> list[ActiveBinding]:
        """The keys that work now, one for each action, from the focused widget outwards."""
        found: dict[tuple[str, str], ActiveBinding] = {}
        for active in self.active_bindings.values():
            if active.binding.description and active.enabled:
                found.setdefault((active.binding.action, active.binding.description), active)
        return sorted(found.values(), key=lambda active: active.binding.key in _ON_EVERY_SCREEN)

    def key_name(self, binding: Binding) -> str:
        name = binding.key_display or _KEY_NAMES.get(binding.key, binding.key.replace("ctrl+", "^"))
        return _ASCII_KEY_NAMES.get(name, name) if self.ascii_only else name

    def _key_line(self, width: int) -> list[Line]:
        """As many keys as fit, and always the ways out."""
        bindings = [active.binding for active in self.described_keys() if active.binding.show]
        items = {b.key: [Span(self.key_name(b), "heading"), Span(f" {b.description}  ")] for b in bindings}
        last = [span for key in _LAST_IN_FOOTER if key in items for span in items.pop(key)]
        line: Line = []
        for item in items.values():
            if line_width(line + item + last) <= width + 2:
                line += item
        return [[*line, *last[:-1], *(Span(span.text.rstrip()) for span in last[-1:])]]

    def _notice_lines(self, width: int) -> list[Line]:
        message, tone = self._message
        lead = "! " if tone in ("warning", "bad") else ""
        lines = [
            line
            for text in message.splitlines()
            for line in paragraph(text, width, tone, lead=lead, ascii_only=self.ascii_only)
        ]
        return lines[:_MOST_NOTICE_LINES]

    def _too_small_lines(self, width: int) -> list[Line]:
        size = f"{self.size.width}x{self.size.height}"
        text = f"This terminal is too small ({size}). Relia needs {LEAST_COLUMNS}x{LEAST_LINES}: enlarge it, or quit."
        return paragraph(text, width, "warning")


class FullScreen(Frame):
    """A screen under the title bar."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "close", "Back", tooltip="Go back"),
        Binding("colon,ctrl+p", "palette", "Commands", key_display=":", tooltip="Find any command by its name"),
        Binding("a", "toggle_ascii", "ASCII", show=False, tooltip="Switch between ASCII and Unicode"),
        Binding("t", "toggle_theme", "Theme", show=False, tooltip="Switch between the dark and the light theme"),
        Binding("question_mark,f1", "help", "Help", key_display="?", tooltip="Show the keys of this screen"),
        Binding("q", "app.quit", "Quit", show=False, tooltip="Quit; studies that are running go on"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self._bars.append(Caption(self._title_line, id="title"))

    def further_commands(self) -> list[tuple[str, Callable[[], object]]]:
        """Commands for the palette that have no key."""
        return []

    async def action_palette(self) -> None:
        keyed = [
            (active.binding.tooltip, self.key_name(active.binding), partial(self.perform, active))
            for active in self.described_keys()
            if active.binding.tooltip and active.binding.action != "palette"
        ]
        further = [(text, "", command) for text, command in self.further_commands()]
        await self.relia.choose("Commands", keyed + further, self.relia.call)

    async def action_help(self) -> None:
        keys = [(self.key_name(a.binding), a.binding.tooltip) for a in self.described_keys() if a.binding.tooltip]
        keys.insert(0, ("Up/Down", "Move; also PgUp, PgDn, Home and End"))
        column = max(len(name) for name, _ in keys) + 2

        def lines(width: int, ascii_only: bool) -> list[Line]:
            listed: list[Line] = []
            for name, text in keys:
                first, *rest = paragraph(text, width, lead=" " * column)
                listed += [[Span(fit(name, column), "key"), *first[1:]], *rest]
            return spaced([paragraph(self.ABOUT, width), titled("Keys that work here", listed)])

        await self.relia.read("Help", lines)

    def action_toggle_ascii(self) -> None:
        self.relia.restyle(theme=self.app.theme, ascii_only=not self.ascii_only)

    def action_toggle_theme(self) -> None:
        theme = "light" if self.app.theme == "dark" else "dark"
        self.relia.restyle(theme=theme, ascii_only=self.ascii_only)
        if not self.relia.library.read_only:
            save_setting("theme", theme)

    def _title_line(self, width: int) -> list[Line]:
        library, unfinished = self.relia.library, self.relia.unfinished
        running = sum(entry.status == "running" for entry in unfinished)
        counts = ((running, "running"), (len(unfinished) - running, "waiting"))
        states = [f"{count} {word}" for count, word in counts if count] + ["read-only"] * library.read_only
        state = Span(shown(", ".join(states)), "warning")
        purpose = Span(fit("  power-system reliability", max(0, width - 5 - len(state.text))), "muted")
        return [[Span("Relia", "heading"), purpose, state]]
