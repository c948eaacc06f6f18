"""Checks and hints for chapter 6."""

import bayesbook as bb
from bayesbook.course.exercise import Exercise, Verdict, a_letter, a_number, compare


def _too_short(answer: str) -> Verdict:
    return compare(
        answer,
        ("b", "The interval is computed as if nothing had been chosen."),
        [
            ("a", "Fewer rows would make an honest interval longer."),
            ("c", "The rule treats both sides alike, so the slope has no bias."),
        ],
        "These errors were normal. The damage was done by the rule.",
    )


def _both_ways(answer: float) -> Verdict:
    data, formula = bb.datasets.load("stackloss"), "stack_loss ~ air_flow + water_temp + acid_conc"
    everything = bb.robust.t_regression(formula, data, float("inf")).coef["water_temp"]
    deleted = bb.subsets.outward_test(formula, data).coef["water_temp"]
    weighted = bb.robust.t_regression(formula, data).coef["water_temp"]
    return compare(
        answer,
        (float(deleted / everything), "Here four rows decide the answer, so report it both ways."),
        [
            (float(everything / deleted), "That is upside down."),
            (float(weighted / everything), "That is the t fit. Delete the flagged rows."),
            (float(deleted), "That is the coefficient. Divide it by the one from all rows."),
        ],
        "The outward test's .coef is the fit without the flagged rows.",
        tolerance=0.02,
    )


EXERCISES = (
    Exercise(
        "6.1",
        "Why the interval fails",
        a_letter("abcd"),
        _too_short,
        ("Which rows does the rule remove?", "What is the standard error computed from?"),
    ),
    Exercise(
        "6.2",
        "When it does matter",
        a_number,
        _both_ways,
        (
            "t_regression with nu=np.inf is least squares on all rows.",
            "Divide the two values of .coef['water_temp'].",
        ),
    ),
)
