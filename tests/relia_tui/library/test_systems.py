import dataclasses
import shutil

import pytest

from engine.errors import InputError
from engine.formats.samples import sample_folders
from engine.model.changes import apply_changes
from relia_tui.library import Library, samples
from tests.relia_tui.stored import store_study


def test_a_new_library_holds_the_samples_and_no_results(library, sample):
    assert [entry.name for entry in library.systems.all()] == sorted(sample_folders())
    assert library.history.count() == 0
    entry = library.systems.find("rts79")
    assert library.systems.load(entry.revision_id) == sample("rts79")
    assert (entry.summary["buses"], entry.summary["load_mw"]) == (24, 2850)


def test_a_study_keeps_its_revision(library, sample):
    study_id = store_study(library, "rbts")
    assert library.history.record(study_id).command == "relia run rbts composite"
    grown = apply_changes(sample("rbts"), ["load-scale 2"])
    assert library.systems.add(grown).revision == 2
    assert library.systems.add(grown).revision == 2
    record = library.history.record(study_id)
    assert library.systems.load(record.revision_id) == sample("rbts")
    assert record.command == "relia run rbts@1 composite"
    assert library.systems.add(sample("rbts")).revision == 3
    assert [library.systems.find(name).revision for name in ("rbts", "rbts@2")] == [3, 2]
    with pytest.raises(InputError, match="no revision 9; its latest is 3"):
        library.systems.find("rbts@9")


def test_a_file_that_is_only_run_takes_no_name(library, sample):
    entry = library.systems.add(apply_changes(sample("rbts"), ["load-scale 2"]), "/my/rbts", listed=False)
    assert entry.revision is None
    assert library.systems.load(library.systems.find("rbts").revision_id) == sample("rbts")


def test_a_changed_sample_becomes_a_revision_unless_the_user_has_taken_its_name(library, sample, tmp_path, monkeypatch):
    folders = {name: shutil.copytree(sample_folders()[name], tmp_path / name) for name in ("rbts", "stbc20")}
    for folder in folders.values():
        settings = folder / "system.toml"
        settings.write_text(settings.read_text().replace('description = "', 'description = "Newer '))
    monkeypatch.setattr(samples, "sample_folders", lambda: folders)
    library.systems.add(dataclasses.replace(sample("stbc20"), description="Mine"))
    with Library(library.path) as upgraded:
        assert upgraded.systems.find("rbts@2").title.startswith("Newer ")
        assert upgraded.systems.find("stbc20").title == "Mine"


def test_saved_scenarios_stand_beside_shipped_ones(library):
    entry = library.systems.find("rts79")
    shipped = library.scenarios.all(entry)
    assert shipped and all(scenario.shipped for scenario in shipped)
    library.scenarios.save(entry, "storm", ["--out branch:3", "load-scale 1.1"], "coastal")
    assert library.scenarios.find(entry, "storm").changes == ("out branch:3", "load-scale 1.1")
    with pytest.raises(InputError, match="no branch 999"):
        library.scenarios.save(entry, "bad", ["out branch:999"])
    with pytest.raises(InputError, match="cannot be deleted"):
        library.scenarios.delete(entry, shipped[0].name)
    library.scenarios.delete(entry, "storm")
    assert library.scenarios.all(entry) == shipped
