"""Intrinsic Bayes factors for outliers in random-effects data (chapter 1).

The method is Chung and Lee's (2000). It joins the intrinsic Bayes factor of Berger and Pericchi
(1996) to the Savage-Dickey ratio (Dickey, 1971; Verdinelli and Wasserman, 1995).
"""

from bayesbook.ibf.plots import plot_groups
from bayesbook.ibf.results import OutlierTest, Scan
from bayesbook.ibf.search import scan, test
from bayesbook.ibf.simulation import simulate

__all__ = ["OutlierTest", "Scan", "plot_groups", "scan", "simulate", "test"]
