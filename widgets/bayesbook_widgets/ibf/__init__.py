"""The labs of chapter 1."""

from bayesbook_widgets.ibf.move_one_row import MoveOneRow
from bayesbook_widgets.ibf.pairs import Pairs
from bayesbook_widgets.ibf.training_sample import TrainingSample

__all__ = ["MoveOneRow", "Pairs", "TrainingSample"]
