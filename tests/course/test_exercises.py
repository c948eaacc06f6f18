import json
import re

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesbook as bb
from bayesbook.course import check, contents

EXERCISES = {task.id: task for chapter in contents.CHAPTERS for task in chapter.exercises}


def one_round(y, centre, scale, nu):
    precisions = (nu + 1) / (nu * scale**2 + (y - centre) ** 2)
    return scale * np.sqrt(np.cov(y, aweights=precisions, ddof=0) * precisions.mean())


# Right answers as learners might give them, worked out apart from the checks.
RIGHT = {
    "0.1": [0.27, 0.269],
    "0.2": [5.3, 5.33],
    "0.3": ["b"],
    "6.1": ["b"],
    "6.2": [0.45, 0.446],
    "1.1": [0.193, 0.1932, np.float32(0.193), np.array([0.193])],
    "1.2": [2.5 * np.exp(-(2.25**2) / 2), 0.2],
    "1.3": [56, 56.0, np.int64(56)],
    "1.4": [lambda factors: 2 ** np.log2(factors).mean(), lambda f: np.prod(f ** (1 / len(f)))],
    "1.5": ["c", " C ", "(c)"],
    "1.6": [1824, 1825, 1825.5],
    "1.7": [1.88, 1.879],
    "1.8": [5, [5], (5,), {5}, pd.Index([5])],
    "1.9": [0.28, 0.35],
    "2.1": [39],
    "2.2": [3.125, 3.13, 3.12],
    "2.3": [3.565, 3.57],
    "2.4": [lambda e, keep: sum(sorted(e * e)[:keep])],
    "2.5": [(0, 2, 3, 20), [20, 3, 2, 0], np.array([0, 2, 3, 20])],
    "2.6": [1.08],
    "2.7": ["c"],
    "2.8": [6],
    "3.1": [17],
    "3.2": [4 / 3, 1.33],
    "3.3": [lambda change, cov: change @ np.linalg.inv(cov) @ change / change.size],
    "3.4": ["c"],
    "3.5": ["F", "f"],
    "3.6": [1.26],
    "3.7": [0.642],
    "4a.1": [5 / 13, 0.385],
    "4a.2": [lambda y, se, mu, tau, w: mu + (y - mu) * tau**2 / (tau**2 + w * se**2)],
    "4a.3": [lambda r: 1 / ((r / r.sum()) ** 2).sum()],
    "4a.4": ["d"],
    "4a.5": [53.6, 53.65],
    "4a.6": [20.8, 21.1],
    "4b.1": [3],
    "4b.2": [one_round],
    "4b.3": [5],
    "4b.4": [0.9, 0.91, 0.92],
    "4b.5": [1.2, 1.24, 1.28],
    "4b.6": [[13, 12, 11, 10]],
    "5.1": [0.844],
    "5.2": [lambda logs: special.softmax(logs)[0]],
    "5.3": [lambda height, cov: height - stats.multivariate_normal(cov=cov).logpdf(0 * cov[0])],
    "5.4": [-4.6, -4.61],
    "5.5": ["b"],
    "5.6": [42.7, 43, 42.5],
    "5.7": [4.5, 4.6],
}

# Usual mistakes, and a phrase from the reply that each should get.
WRONG = {
    "0.1": [(0.9, "reverse"), (0.018, "Divide"), (0.367, "odds")],
    "0.2": [(0.1875, "fair coin"), (32, "best chance")],
    "0.3": [("a", "even odds"), ("c", "compares"), ("d", "test")],
    "6.1": [("a", "longer"), ("c", "no bias"), ("d", "were normal")],
    "6.2": [(2.24, "upside down"), (1.0, "flagged rows")],
    "1.1": [(0.239, "posterior odds"), (0.874, "even odds"), (19.3, "percentage"), (0.2, "Close")],
    "1.2": [(5.03, "prior over posterior"), (0.0122, "tail area"), (0.0796, "constants")],
    "1.3": [(126, "single suspect"), (324, "different batches"), (64, "own"), (55, "three counts")],
    "1.4": [
        (np.mean, "arithmetic"),
        (lambda f: np.prod(f) ** (1 / len(f)), "too small for a float"),
        (lambda f: np.log(f).mean(), "Undo the log"),
        (lambda f: f.nope, "raised AttributeError"),
        (lambda f: None, "return"),
        (lambda f: f, "one number"),
    ],
    "1.5": [("a", "units"), ("b", "flat"), ("d", "constant"), ("e", "one letter")],
    "1.6": [(1800, "Go higher"), (1850, "Go lower"), (230, "yield itself"), (1300, "lowers")],
    "1.7": [(0.00161, "triple"), (3.25, "could mask")],
    "1.8": [(3, "oven alone"), (4, "temperature alone"), ([3, 5], "just one")],
    "1.9": [(0.74, "median"), (1.05, "upper end"), (0.144, "Too low")],
    "2.1": [(38, "intercept"), (40, "trimmed squares"), (37, "half the rows")],
    "2.2": [(5.01, "inside the subset"), (3.75, "as exact"), (2.6, "root")],
    "2.3": [(2.11, "named in advance"), (3.038, "normal"), (3.543, "counts too")],
    "2.4": [(lambda e, keep: (np.sort(e)[:keep] ** 2).sum(), "Sorting before squaring")],
    "2.5": [((), "inward"), ([1, 3, 4, 21], "counted from 1")],
    "2.6": [(5.04, "still in"), (1.16, "start's own")],
    "2.7": [("a", "twice as far"), ("b", "tight"), ("d", "units")],
    "2.8": [(4, "Too small"), (8, "smaller shift"), (0.9, "whole numbers")],
    "3.1": [(20, "without rows"), (850, "size of H"), (26, "random effects")],
    "3.2": [(1.43, "before"), (1.67, "count in D changes"), (1.14, "P changes")],
    "3.3": [
        (lambda d, v: d @ np.linalg.solve(v, d), "Divide"),
        (lambda d, v: d @ v @ d / len(d), "inverse"),
    ],
    "3.4": [("a", "coefficients"), ("b", "residual variance"), ("d", "predicted")],
    "3.5": [("E", "smallest"), ("B", "by='sample'")],
    "3.6": [(1.66, "still in"), (9.32, "casks")],
    "3.7": [(0.1445, "does not add"), (0.0649, "row 4 alone")],
    "4a.1": [(0.714, "Square"), (0.0218, "units of tau"), (2.6, "upside down")],
    "4a.2": [(lambda y, se, mu, tau, w: mu + (y - mu) * tau**2 / (tau**2 + se**2), "leaves out")],
    "4a.3": [(lambda r: 1 / (r**2).sum(), "add up to 1")],
    "4a.4": [("a", "centre"), ("b", "large trial"), ("c", "symmetric")],
    "4a.5": [(50, "0.574"), (53.3, "Close")],
    "4a.6": [(16.3, "H alone"), (26.9, "larger nu")],
    "4b.1": [(0, "weight is largest"), (9, "square"), (1.667, "size of the pull")],
    "4b.2": [
        (lambda *given: one_round(*given) ** 2, "square of the scale"),
        (lambda *given: one_round(*given) / given[2], "no units"),
    ],
    "4b.3": [(6, "1/7"), (4, "not the largest")],
    "4b.4": [(0.09, "lower"), (91, "percentage"), (0.5, "nu=2")],
    "4b.5": [(1.54, "variances"), (0.8, "upside down"), (1, "frequency")],
    "4b.6": [(range(10), "bad rows"), (range(14), "leverage")],
    "5.1": [(0.75, "exponentials first"), (0.881, "still counts"), (0.114, "bus")],
    "5.2": [
        (lambda logs: np.exp(logs[0]) / np.exp(logs).sum(), "Subtract"),
        (lambda logs: special.softmax(logs).max(), "best model"),
    ],
    "5.3": [(lambda h, cov: h + np.linalg.slogdet(cov)[1] / 2, "also gives")],
    "5.4": [(4.6, "Which way"), (0, "its width"), (-2, "natural")],
    "5.5": [("a", "centred"), ("c", "prior"), ("d", "burn-in")],
    "5.6": [(4.27, "one minute"), (2.34, "upside down")],
    "5.7": [(-4.5, "without income"), (90, "logarithm")],
}


def test_every_exercise_is_covered_here():
    assert set(RIGHT) == set(WRONG) == set(EXERCISES)


@pytest.mark.parametrize("exercise", EXERCISES)
def test_right_answers_pass_and_pass_again_from_json(exercise):
    task = EXERCISES[exercise]
    for answer in RIGHT[exercise]:
        assert check(exercise, answer, record=False).status == "correct"
        assert task.judge(json.loads(json.dumps(task.read(answer)))).correct


@pytest.mark.parametrize("exercise", EXERCISES)
def test_usual_mistakes_are_recognised(exercise):
    for answer, phrase in WRONG[exercise]:
        feedback = check(exercise, answer, record=False)
        assert feedback.status == "wrong" and phrase in feedback.message, answer


@pytest.mark.parametrize("exercise", EXERCISES)
def test_no_answer_however_odd_raises_or_passes(exercise, workspace):
    odd = [np.nan, -np.inf, 10**400, -1e300, "<i>", True, [], {}, object(), [[1, 2]], 2j, print]
    for answer in [*odd, np.eye(2), pd.DataFrame({"a": [1, 2]}), (0, 19), np.array(-7.5)]:
        feedback = check(exercise, answer)
        assert feedback.status == "wrong" and "<i>" not in feedback._repr_html_()


def test_hints_open_one_at_a_time():
    html = check("1.1")._repr_html_()
    assert re.findall("</?details[^>]*>", html) == ["<details>"] * 3 + ["</details>"] * 3


def test_unknown_exercise():
    with pytest.raises(bb.DataError, match=r"no exercise '9\.9'"):
        check("9.9", 1)


@pytest.mark.parametrize("chapter", contents.CHAPTERS, ids=lambda chapter: chapter.number)
def test_chapter_poses_and_solutions_pass_each_exercise(chapter):
    """nbval shows that the stored outputs read here are what the notebooks give today."""
    for name, verdict in [(chapter.notebook, "Not answered yet"), (chapter.solutions, "Correct")]:
        cells = nbformat.read(contents.shipped_folder() / name, 4).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        shown = "\n".join(output.get("data", {}).get("text/plain", "") for output in outputs)
        expected = [(task.id, verdict) for task in chapter.exercises]
        assert re.findall(r"^Exercise (\S+): ([^.]+)\.", shown, re.MULTILINE) == expected
        text = "\n".join(cell.source for cell in cells)
        assert all(f"Exercise {task.id}: {task.title}" in text for task in chapter.exercises)
        assert text.count("record=False)") == len(expected) * (verdict == "Correct")
