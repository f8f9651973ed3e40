"""Checks on the names and notes that users type."""

from engine.errors import InputError
from engine.limits import MAX_NAME_CHARACTERS, MAX_NOTE_CHARACTERS


def checked_name(name: str, of: str) -> str:
    if not name.strip():
        raise InputError(f"a {of} needs a name")
    if len(name) > MAX_NAME_CHARACTERS:
        raise InputError(f"the name of a {of} is limited to {MAX_NAME_CHARACTERS} characters")
    return name.strip()


def checked_note(note: str) -> str:
    if len(note) > MAX_NOTE_CHARACTERS:
        raise InputError(f"a note is limited to {MAX_NOTE_CHARACTERS:,} characters")
    return note
