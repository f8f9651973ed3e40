"""Generation adequacy."""

from engine.studies.adequacy.options import AdequacyOptions, complete, lacks
from engine.studies.declaration import Study

STUDY = Study(
    name="adequacy",
    title="Generation adequacy",
    question="Is there enough generation for the load, leaving the network aside?",
    position=20,
    options=AdequacyOptions,
    headline=("lole", "eens"),
    lacks=lacks,
    complete=complete,
)
