"""What the lab asks and runs for each chapter.

An analysis is a list of calls. The same list is run and written out as code, so the two agree,
and a user's text only ever appears in the code as a quoted value.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import pandas as pd
from pandas.api import types

import bayesbook as bb
from bayesbook.core.formulas import quote

DATA = object()  # stands for the table among a call's arguments
NUMBERS, COLUMNS = "numbers", "columns"


@dataclass(frozen=True)
class Call:
    """``target = function(...)``, where `function` is a dotted name that starts at a variable."""

    target: str
    function: str
    arguments: Sequence[Any] = ()
    options: Mapping[str, Any] = field(default_factory=dict)

    def run(self, variables: dict[str, Any]) -> None:
        """Make the call, and store its result among the variables."""
        owner, _, name = self.function.partition(".")
        arguments = [variables["data"] if each is DATA else each for each in self.arguments]
        variables[self.target] = attrgetter(name)(variables[owner])(*arguments, **self.options)

    def __str__(self) -> str:
        words = ["data" if each is DATA else repr(each) for each in self.arguments]
        words += [f"{name}={value!r}" for name, value in self.options.items()]
        return f"{self.target} = {self.function}({', '.join(words)})"


@dataclass(frozen=True)
class Question:
    """A menu of `NUMBERS`, of `COLUMNS`, or of fixed options. `example` is its first answer."""

    label: str
    among: str | Sequence[Any]
    example: Any
    many: bool = False
    optional: bool = False


@dataclass(frozen=True)
class Analysis:
    """The calls end by setting `result`, and `table` says what of it is saved."""

    example: str
    questions: Mapping[str, Question]
    calls: Callable[..., list[Call]]
    table: Callable[[Any, pd.DataFrame], pd.DataFrame]
    layouts: Callable[[pd.DataFrame], dict[str, Call]] = lambda _: {}


def holds_numbers(column: "pd.Series[Any]") -> bool:
    """Tell a column of numbers from one of labels."""
    return types.is_numeric_dtype(column.dtype)


def _formula(data: pd.DataFrame, response: str, predictors: Sequence[str]) -> str:
    terms = [quote(n) if holds_numbers(data[n]) else f"C({quote(n)})" for n in predictors]
    return f"{quote(response)} ~ {' + '.join(terms) or '1'}"


def _stacked(data: pd.DataFrame) -> dict[str, Call]:
    layouts = {"a column for each group": Call("data", "bb.stack_groups", [DATA])}
    rest = data.columns[1:].tolist()
    return layouts | {"the same, but for the first": Call("data", "bb.stack_groups", [DATA, rest])}


def _widened(data: pd.DataFrame) -> dict[str, Call]:
    few = [name for name in data.columns if 2 <= data[name].nunique() <= 20]
    return {
        f"a row for each chooser, choice in {name}": Call(
            "data", "bb.choice.from_wide", [DATA, name]
        )
        for name in few
    }


def _scan(data: pd.DataFrame, response: str, group: str, size: int) -> list[Call]:
    return [
        Call("result", "bb.ibf.scan", [DATA], {"response": response, "group": group, "size": size})
    ]


def _outward(
    data: pd.DataFrame, response: str, predictors: Sequence[str], start: str
) -> list[Call]:
    formula = _formula(data, response, predictors)
    return [Call("result", "bb.subsets.outward_test", [formula, DATA, start])]


def _deletion(
    data: pd.DataFrame,
    response: str,
    predictors: Sequence[str],
    groups: Sequence[str],
    by: str | None,
    refit: bool,
) -> list[Call]:
    terms = [_formula(data, response, predictors), *(f"(1 | {quote(name)})" for name in groups)]
    return [
        Call("fit", "bb.mixed.fit", [" + ".join(terms), DATA]),
        Call("result", "fit.influence", [], {"by": by, "refit": refit}),
    ]


def _pooling(data: pd.DataFrame, label: str | None, **options: Any) -> list[Call]:
    labelled = [Call("data", "data.set_index", [label])] if label else []
    return [*labelled, Call("result", "bb.robust.hierarchical", [DATA], options)]


def _t_errors(data: pd.DataFrame, response: str, predictors: Sequence[str], nu: Any) -> list[Call]:
    formula = _formula(data, response, predictors)
    return [Call("result", "bb.robust.t_regression", [formula, DATA], {"nu": nu})]


def _selection(data: pd.DataFrame, **options: Any) -> list[Call]:
    options |= {name: list(options[name]) for name in ("candidates", "traits")}
    return [Call("result", "bb.choice.select", [DATA], options | {"standardize": True})]


def _flagged(result: bb.subsets.OutlierTest, data: pd.DataFrame) -> pd.DataFrame:
    marks = pd.DataFrame({"outlier": data.index.isin(result.outliers)}, data.index)
    return pd.concat([data, marks], axis=1)


def _weighted(result: bb.robust.TFit, data: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([data, result.residuals, result.weights], axis=1)


_NU = [4, 1, 2, 10, "estimate"]
_HBK = ("x1", "x2", "x3")
_PLANT = ("air_flow", "water_temp", "acid_conc")
ANALYSES = {
    "1": Analysis(
        "one_outlier",
        {
            "response": Question("response", NUMBERS, "y"),
            "group": Question("group", COLUMNS, "batch"),
            "size": Question("suspects", [("single rows", 1), ("pairs", 2)], 1),
        },
        _scan,
        lambda result, _: result.table.rename_axis("rank").rename(index=lambda rank: rank + 1),
        _stacked,
    ),
    "2": Analysis(
        "hbk",
        {
            "response": Question("response", NUMBERS, "y"),
            "start": Question("start", ["central", "lts", "lms", "elms", "edr"], "central"),
            "predictors": Question("predictors", COLUMNS, _HBK, many=True, optional=True),
        },
        _outward,
        _flagged,
    ),
    "3": Analysis(
        "sleepstudy",
        {
            "response": Question("response", NUMBERS, "reaction"),
            "by": Question("delete by", COLUMNS, "subject", optional=True),
            "refit": Question("variances", [("refitted", True), ("ratios held", False)], True),
            "predictors": Question("fixed effects", COLUMNS, ("days",), many=True, optional=True),
            "groups": Question("random effects", COLUMNS, ("subject",), many=True),
        },
        _deletion,
        lambda result, _: pd.concat([result.table, result.coef], axis=1),
        _stacked,
    ),
    "4a": Analysis(
        "eight_schools",
        {
            "effect": Question("estimate", NUMBERS, "effect"),
            "se": Question("standard error", NUMBERS, "se"),
            "label": Question("names", COLUMNS, "school", optional=True),
            "nu": Question("nu", _NU, 4),
        },
        _pooling,
        lambda result, _: result.effects,
    ),
    "4b": Analysis(
        "stackloss",
        {
            "response": Question("response", NUMBERS, "stack_loss"),
            "nu": Question("nu", _NU, 4),
            "predictors": Question("predictors", COLUMNS, _PLANT, many=True, optional=True),
        },
        _t_errors,
        _weighted,
    ),
    "5": Analysis(
        "travel_mode",
        {
            "chooser": Question("chooser", COLUMNS, "traveller"),
            "alternative": Question("alternative", COLUMNS, "mode"),
            "chosen": Question("chosen", COLUMNS, "chosen"),
            "method": Question(
                "method", ["laplace", "laplace_metropolis", "importance"], "laplace"
            ),
            "prior_sd": Question("prior sd, standardized", [2.5, 1, 5, 10], 2.5),
            "candidates": Question("candidates", COLUMNS, ("wait", "cost", "party_air"), many=True),
            "traits": Question("traits", COLUMNS, (), many=True, optional=True),
        },
        _selection,
        lambda result, _: result.table.rename_axis("rank").rename(index=lambda rank: rank + 1),
        _widened,
    ),
}
