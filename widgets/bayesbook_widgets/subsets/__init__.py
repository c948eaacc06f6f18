"""The labs of chapter 2."""

from bayesbook_widgets.subsets.own_simulation import OwnSimulation
from bayesbook_widgets.subsets.place_cluster import PlaceCluster
from bayesbook_widgets.subsets.step_through import StepThrough

__all__ = ["OwnSimulation", "PlaceCluster", "StepThrough"]
