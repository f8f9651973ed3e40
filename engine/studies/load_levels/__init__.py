"""Markov load levels."""

from engine.studies.declaration import Study
from engine.studies.load_levels.options import LoadLevelOptions, complete, lacks

STUDY = Study(
    name="load-levels",
    title="Load levels",
    question="Which few levels stand for the load curve, and how far do they bend the risk?",
    position=140,
    options=LoadLevelOptions,
    headline=("r_squared", "lole"),
    lacks=lacks,
    complete=complete,
)
