"""Checks and hints for chapters 4a and 4b."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import bayesbook as bb
from bayesbook.course.exercise import (
    Exercise,
    Verdict,
    a_function,
    a_letter,
    a_number,
    compare,
    some_rows,
)


def _weight(answer: float) -> Verdict:
    nu, gap, tau = 4, 23 - 8, 5
    z = gap / tau
    return compare(
        answer,
        ((nu + 1) / (nu + z**2), "It counts for under a third of a school at the centre."),
        [
            ((nu + 1) / (nu + z), "Square the distance."),
            ((nu + 1) / (nu + gap**2), "Measure the distance in units of tau."),
            ((nu + 1) / (nu + (23 / tau) ** 2), "Measure the distance from mu."),
            (nu / (nu + z**2), "The top of the fraction is nu + 1."),
            ((nu + z**2) / (nu + 1), "That is upside down: a far school has a small weight."),
        ],
        "Find z, the distance from mu in units of tau, and put it into the formula for E(w | z).",
    )


_SCHOOLS = [(28.0, 15.0, 8.0, 5.0, 0.4), (-3.0, 16.0, 7.0, 9.0, 1.2)]


def _shrunken(answer: list[float | None]) -> Verdict:
    def on_each(own: Callable[..., float], other: Callable[..., float]) -> list[float]:
        return [
            (y * own(se) + mu * other(tau, w)) / (own(se) + other(tau, w))
            for y, se, mu, tau, w in _SCHOOLS
        ]

    def precision(se: float) -> float:
        return 1 / se**2

    return compare(
        answer,
        (on_each(precision, lambda tau, w: w / tau**2), "As w falls to 0, the shrinkage goes."),
        [
            (on_each(precision, lambda tau, w: 1 / tau**2), "That leaves out the weight."),
            (
                on_each(precision, lambda tau, w: 1 / (w * tau**2)),
                "Put w on the population's precision, not on its variance or on the estimate.",
            ),
            (on_each(lambda se: 1 / se, lambda tau, w: w / tau), "Square se and tau."),
        ],
        "With y = 10, se = 1, mu = 0, tau = 1 and w = 0.25, it should give 8.",
        tolerance=1e-6,
    )


_WEIGHTS = [([1.0, 2.0, 7.0],), ([0.5, 0.5, 0.5, 30.0],)]


def _effective_size(answer: list[float | None]) -> Verdict:
    sums = [(sum(each), sum(r**2 for r in each)) for (each,) in _WEIGHTS]
    return compare(
        answer,
        ([total**2 / squares for total, squares in sums], "And scaling them changes nothing."),
        [
            ([1 / squares for _, squares in sums], "That holds only if the weights add up to 1."),
            ([total / squares for total, squares in sums], "Square the sum on top."),
            ([squares / total**2 for total, squares in sums], "That is upside down."),
        ],
        "For [3, 3, 3, 3] it should give 4, and for [5, 0, 0] it should give 1.",
        tolerance=1e-6,
    )


def _fragile(answer: str) -> Verdict:
    return compare(
        answer,
        ("d", "No trial has been out there, so only the assumed tail can answer."),
        [
            ("a", "The centre is set by the bulk of the trials, whatever the tails."),
            ("b", "A large trial is hardly shrunk under any population."),
        ],
        "Every t is symmetric, so that chance is a half for both of you.",
    )


def _tipping_point(answer: float) -> Verdict:
    def where_equal(odds: float, se: float) -> float:
        ordinary, special = 10**2 + se**2, 25**2 + se**2
        a, b = 1 / ordinary - 1 / special, 15 / special
        c = 15**2 / special + math.log(odds**2 * special / ordinary)
        return (math.sqrt(b**2 + a * c) - b) / a

    return compare(
        answer,
        (where_equal(9, 18), "It takes nearly three standard errors to overcome odds of 9 to 1."),
        [
            (where_equal(1, 18), "There the two predict equally well. Include the prior shares."),
            (where_equal(9, 0), "A prediction of the report must include its standard error."),
        ],
        "Find where the first component's new share is 0.5. At 50 it is still 0.574.",
        tolerance=0.002,
    )


def _two_exceptions(answer: float) -> Verdict:
    def mean_of_a(wild: list[str], nu: float) -> float:
        schools = bb.datasets.load("eight_schools").set_index("school")
        schools.loc[wild, "effect"] = 100
        return float(bb.robust.shrinkage(schools, nu=nu).effects["mean"]["A"])

    return compare(
        answer,
        (mean_of_a(["G", "H"], 1), "Two in eight are a lot of exceptions, even for the Cauchy."),
        [
            (mean_of_a(["H"], 1), "That is with H alone at 100."),
            (mean_of_a(["G", "H"], 4), "That looks like a larger nu. Pass nu=1."),
            (mean_of_a(["G", "H"], math.inf), "That is the normal population. Pass nu=1."),
        ],
        "Change both effects in a copy of the table, and read the mean of row A.",
        tolerance=0.03,
    )


def _hardest_pull(answer: float) -> Verdict:
    return compare(
        abs(answer),
        (math.sqrt(9), "In general it is the square root of nu."),
        [
            (0, "That is where the weight is largest. The pull is weight times residual."),
            (9, "That is the square of the residual."),
            (2, "That is the answer for nu = 4."),
            (math.sqrt(10), "The factor nu + 1 sets the height of the peak, and not its place."),
            (10 * 3 / 18, "That is the size of the pull. Give the residual at which it happens."),
        ],
        "Find the peak of u (nu + 1) / (nu + u^2).",
    )


_ROUNDS = [([1.0, 2.0, 4.0, 30.0], 5.0, 3.0, 4), ([-200.0, 10.0, 30.0, 45.0, 50.0], 0.0, 40.0, 2)]


def _one_round(answer: list[float | None]) -> Verdict:
    import numpy as np

    def on_each(finish: Callable[..., Any], power: int = 2) -> list[float]:
        found = []
        for values, centre, scale, nu in _ROUNDS:
            y = np.array(values)
            w = (nu + 1) / (nu + (y - centre) ** 2 / scale**power)
            found.append(float(finish(w, y - np.average(y, weights=w), y - centre, scale)))
        return found

    def right(w: Any, new: Any, *_: Any) -> Any:
        return np.sqrt(np.mean(w * new**2))

    return compare(
        answer,
        (on_each(right), "Ten times the data give ten times the scale, as they must."),
        [
            (on_each(lambda *given: right(*given) ** 2), "That is the square of the scale."),
            (on_each(lambda w, _, old, s: right(w, old)), "Take residuals from the new centre."),
            (on_each(right, 0), "In the weights, divide the residuals by the scale."),
            (
                on_each(lambda w, new, _, s: right(w, new) / s),
                "That has no units: it is the new scale over the old. The source slips here too.",
            ),
            (
                on_each(lambda w, new, *_: right(w, new) / np.sqrt(w.mean())),
                "Dividing by the weights' total reaches the same peak, but plain EM divides by n.",
            ),
            (
                on_each(lambda w, new, *_: np.sqrt(w @ new**2 / (len(w) - 1))),
                "EM maximises a likelihood, so it divides by n, and not by n - 1.",
            ),
        ],
        "For y = [-2, 2], centre 0, scale 1 and nu = 4, it should give the square root of 2.5.",
        tolerance=1e-6,
    )


def _too_many(answer: float) -> Verdict:
    edge = 1 / 0.15 - 1
    return compare(
        answer,
        (math.floor(edge), "That is close to the edge, so in practice go lower."),
        [
            (math.ceil(edge), "That disowns a share of 1/7, which is just under 15%."),
            (4, "That would do, but it is not the largest."),
        ],
        "You need a whole number for which 1 / (nu + 1) is above 0.15.",
        tolerance=0,
    )


@cache
def _share_as_high() -> float:
    fit = bb.robust.sample_t_regression("time ~ 1", bb.datasets.load("newcomb"), 2, draws=500)
    return fit.check(max, replicates=4000).p_value


def _other_tail(answer: float) -> Verdict:
    share = _share_as_high()
    if abs(answer - share) < 0.025:
        return Verdict(True, "Most replicas have a high stray, and Newcomb has none.")
    if abs(answer - (1 - share)) < 0.025:
        return Verdict(False, "That is the share that are lower. Give the share that are as high.")
    if abs(answer / 100 - share) < 0.025:
        return Verdict(False, "Give a share between 0 and 1, and not a percentage.")
    return Verdict(False, "Sample with nu=2, check np.max, and read the check's p_value.")


@cache
def _madison_ratio() -> float:
    words = bb.datasets.load("federalist").query("author == 'Madison'")
    narrow, wide = (
        bb.robust.sample_counts("count ~ 1", words, family, frequency="blocks").table["sd"].iloc[0]
        for family in ("poisson", "negative_binomial")
    )
    return float(wide / narrow)


def _madison(answer: float) -> Verdict:
    ratio = _madison_ratio()
    return compare(
        answer,
        (ratio, "His variance is 1.54 times his mean, and the square root of that is 1.24."),
        [
            (ratio**2, "That is the ratio of the variances. Give that of the sds."),
            (1 / ratio, "That is upside down. The negative binomial is the wider one."),
        ],
        "Pass frequency='blocks' to both fits, and divide the two values of 'sd' in .table.",
        tolerance=0.06,
    )


def _innocent(answer: list[int]) -> Verdict:
    weights = bb.robust.t_regression("y ~ x1 + x2 + x3", bb.datasets.load("hbk")).weights
    return compare(
        answer,
        (
            weights.index[weights < 0.5].tolist(),
            "The ten bad rows have the leverage to win the fit, and the good four take the blame.",
        ),
        [
            (list(range(10)), "Those are the bad rows. Run the fit, and see whether it agrees."),
            (list(range(14)), "Those are all the rows with leverage. A weight cannot see that."),
        ],
        "Look at fit.weights[fit.weights < 0.5].",
    )


EXERCISES = (
    Exercise(
        "4a.1",
        "A weight",
        a_number,
        _weight,
        ("How many times tau is the school from mu?", "The weight is (nu + 1) / (nu + z^2)."),
    ),
    Exercise(
        "4a.2",
        "Shrinkage with a weight",
        a_function(*_SCHOOLS),
        _shrunken,
        (
            "It is an average of y and mu, each weighted by a precision.",
            "The two precisions are 1 / se**2 and w / tau**2.",
        ),
    ),
    Exercise(
        "4a.3",
        "Effective size",
        a_function(*_WEIGHTS),
        _effective_size,
        (
            "The formula is in the section on the shortcut.",
            "You need weights.sum() and (weights**2).sum().",
        ),
    ),
    Exercise(
        "4a.4",
        "Which answer is fragile?",
        a_letter("abcd"),
        _fragile,
        ("Which of these have the data seen examples of?", "Look at the plot for a ninth school."),
    ),
    Exercise(
        "4a.5",
        "The tipping point",
        a_number,
        _tipping_point,
        (
            "The lab will get you within five points.",
            "Give mixture_prior a table with many reports, such as np.arange(50, 60, 0.1).",
            "The result's .weights[1] is each row's chance of being ordinary.",
        ),
    ),
    Exercise(
        "4a.6",
        "Two exceptions",
        a_number,
        _two_exceptions,
        (
            "Start from wild.copy(), and set .loc['G', 'effect'].",
            "bb.robust.shrinkage(table, nu=1) has no sampling noise. Read its .effects['mean'].",
        ),
    ),
    Exercise(
        "4b.1",
        "The hardest pull",
        a_number,
        _hardest_pull,
        (
            "The pull is u times the weight.",
            "Differentiate, or plot u * bb.robust.weight_function('t', u, 9).",
        ),
    ),
    Exercise(
        "4b.2",
        "One round of EM",
        a_function(*_ROUNDS),
        _one_round,
        (
            "The weights use the old centre and the old scale.",
            "The new centre is np.average(y, weights=w).",
            "The new scale is the root of the mean of w times the squared new residuals.",
        ),
    ),
    Exercise(
        "4b.3",
        "Too many bad rows",
        a_number,
        _too_many,
        ("The paragraph after the first lab gives a share.", "Solve 1 / (nu + 1) > 0.15."),
    ),
    Exercise(
        "4b.4",
        "Newcomb's other tail",
        a_number,
        _other_tail,
        (
            "Use sample_t_regression, with nu=2.",
            "fit.check(np.max).p_value is the share of replicas at or above the data.",
        ),
    ),
    Exercise(
        "4b.5",
        "Madison alone",
        a_number,
        _madison,
        (
            "The sd of a mean grows as the square root of the variance of one count.",
            "Call sample_counts twice, with frequency='blocks', and read .table['sd'].",
        ),
    ),
    Exercise(
        "4b.6",
        "Blaming the innocent",
        some_rows,
        _innocent,
        ("The formula is 'y ~ x1 + x2 + x3'.", "t_regression's .weights is a Series by row."),
    ),
)
