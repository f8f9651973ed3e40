import pytest

from engine import InputError, load_system


@pytest.fixture
def save(tmp_path):
    """Writes a file under the test's folder and returns its path."""

    def write(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def refusal():
    """The one problem with which a system is refused."""

    def problem(source, **options):
        with pytest.raises(InputError) as caught:
            load_system(source, options)
        assert len(caught.value.problems) == 1, str(caught.value)
        return caught.value.problems[0]

    return problem
