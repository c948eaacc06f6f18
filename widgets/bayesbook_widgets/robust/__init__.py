"""The labs of chapters 4a and 4b."""

from bayesbook_widgets.robust.em_by_steps import EmBySteps
from bayesbook_widgets.robust.four_lines import FourLines
from bayesbook_widgets.robust.mixture_prior import MixturePrior
from bayesbook_widgets.robust.one_school import OneSchool

__all__ = ["EmBySteps", "FourLines", "MixturePrior", "OneSchool"]
