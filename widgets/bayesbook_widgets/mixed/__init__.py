"""The labs of chapter 3."""

from bayesbook_widgets.mixed.delete_cases import DeleteCases
from bayesbook_widgets.mixed.matrices import Matrices
from bayesbook_widgets.mixed.plant_outlier import PlantOutlier

__all__ = ["DeleteCases", "Matrices", "PlantOutlier"]
