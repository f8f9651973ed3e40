from pathlib import Path

import pytest

from engine.errors import InputError
from relia_tui.locations import library_path
from relia_tui.settings import Settings, load_settings, save_setting, wants_ascii


def test_no_file_gives_the_defaults():
    assert load_settings() == Settings()


def test_saving_a_setting_keeps_the_rest_of_the_file(own_settings):
    own_settings.write_text('# mine\ncores = 3  # leave one free\ntheme = "dark"\n')
    save_setting("theme", "light")
    assert own_settings.read_text() == '# mine\ncores = 3  # leave one free\ntheme = "light"\n'
    assert load_settings() == Settings(cores=3, theme="light")


@pytest.mark.parametrize(
    ("text", "message"),
    [("core = 2", "unknown setting 'core'"), ("cores = 0", "cores must be a whole number"), ("a b", "line 1")],
)
def test_a_bad_file_is_named_with_its_fault(own_settings, text, message):
    own_settings.write_text(text)
    with pytest.raises(InputError, match=f"settings.toml.*{message}"):
        load_settings()


def test_the_flag_beats_the_variable_and_that_the_setting(monkeypatch, tmp_path):
    assert library_path(None, None) == tmp_path / "data" / "relia"
    assert library_path(None, "/setting") == Path("/setting")
    monkeypatch.setenv("RELIA_LIBRARY", "/variable")
    assert library_path(None, "/setting") == Path("/variable")
    assert library_path("/flag", "/setting") == Path("/flag")


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"TERM": "xterm-256color", "LANG": "en_GB.UTF-8"}, False),
        ({"TERM": "xterm", "LANG": "C.utf8"}, False),
        ({"TERM": "vt100", "LANG": "en_GB.UTF-8"}, True),
        ({"TERM": "linux", "LANG": "en_GB.UTF-8"}, True),
        ({"TERM": "xterm", "LANG": "pt_BR.ISO-8859-1"}, True),
        ({"TERM": "xterm", "LANG": "C", "LC_CTYPE": "C.UTF-8"}, True),
        ({"TERM": "xterm", "LANG": "en_GB.UTF-8", "LC_ALL": "POSIX"}, True),
    ],
)
def test_ascii_follows_the_terminal_and_the_locale_unless_it_is_set(environment, expected):
    assert wants_ascii(Settings(), environment) is expected
    assert wants_ascii(Settings(ascii=not expected), environment) is not expected
