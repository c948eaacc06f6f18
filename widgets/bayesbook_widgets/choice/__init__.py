"""The labs of chapter 5."""

from bayesbook_widgets.choice.candidates import Candidates
from bayesbook_widgets.choice.market import Market
from bayesbook_widgets.choice.proposal import Proposal

__all__ = ["Candidates", "Market", "Proposal"]
