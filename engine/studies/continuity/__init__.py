"""Continuity of supply at each load point."""

from engine.studies.continuity.options import ContinuityOptions, complete, lacks
from engine.studies.declaration import Study

STUDY = Study(
    name="continuity",
    title="Load-point continuity",
    question="How often and for how long is each load cut off, and by which branches?",
    position=130,
    options=ContinuityOptions,
    headline=("eens", "unavailability"),
    lacks=lacks,
    complete=complete,
)
