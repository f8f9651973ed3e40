"""Composite reliability: the load lost for want of generation or of a way to carry it."""

from engine.studies.composite.declaration import CompositeStudy, complete, lacks
from engine.studies.composite.options import CompositeOptions

STUDY = CompositeStudy(
    name="composite",
    title="Composite reliability",
    question="How often and how much load is lost when units and branches fail, where, and through what?",
    position=10,
    options=CompositeOptions,
    headline=("eens", "lole", "severity"),
    lacks=lacks,
    complete=complete,
)
