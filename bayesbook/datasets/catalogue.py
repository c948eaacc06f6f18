"""What each data set is, and whom to credit."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Description:
    """A data set's subject, its credit, where our copy comes from, and its columns."""

    about: str
    credit: str
    taken_from: str
    columns: Mapping[str, str]

    def __repr__(self) -> str:
        lines = [self.about, f"Credit: {self.credit}. Taken from {self.taken_from}."]
        return "\n".join(lines + [f"  {name}: {text}" for name, text in self.columns.items()])


_BATCHES = {"batch": "batch, 1 to 6", "obs": "sample within the batch, 1 to 5"}

CATALOGUE = {
    "dyestuff": Description(
        "Yield of a dye in five samples from each of six batches of an intermediate product.",
        "Davies (1947)",
        "the R package lme4",
        {**_BATCHES, "y": "yield, in grams of standard colour"},
    ),
    "one_outlier": Description(
        "Six simulated batches of five. Row 21 was shifted by -5.",
        "Chung and Lee (2000)",
        "their Table 4.1",
        {**_BATCHES, "y": "simulated response, without units"},
    ),
    "two_outliers": Description(
        "Six simulated batches of five. Row 5 was shifted by -5 and row 11 by +5.",
        "Chung and Lee (2000)",
        "their Table 6.1",
        {**_BATCHES, "y": "simulated response, without units"},
    ),
    "stackloss": Description(
        "Twenty-one days of a plant that oxidises ammonia to nitric acid.",
        "Brownlee (1965)",
        "R's datasets package",
        {
            "air_flow": "rate at which the plant ran",
            "water_temp": "temperature of the cooling water, in degrees Celsius",
            "acid_conc": "concentration of the acid, in parts per 1,000, less 500",
            "stack_loss": "ammonia lost, in tenths of a percent",
        },
    ),
    "hbk": Description(
        "Made to show masking. Rows 0 to 9 are outliers at high leverage; rows 10 to 13 are "
        "at high leverage too, but follow the other rows' plane.",
        "Hawkins, Bradu and Kass (1984)",
        "the R package robustbase",
        {"x1": "predictor", "x2": "predictor", "x3": "predictor", "y": "response"},
    ),
    "stars": Description(
        "Temperature and brightness of the 47 stars of the cluster CYG OB1.",
        "Rousseeuw and Leroy (1987)",
        "the R package robustbase",
        {
            "log_te": "logarithm of the effective surface temperature",
            "log_light": "logarithm of the light intensity",
        },
    ),
    "phones": Description(
        "Telephone calls in Belgium from 1950 to 1973.",
        "Rousseeuw and Leroy (1987)",
        "the R package MASS",
        {"year": "year, less 1900", "calls": "calls, in millions"},
    ),
    "ovens": Description(
        "Life of 16 components baked in three ovens at two temperatures.",
        "Bowker and Lieberman (1963)",
        "section 5 of Jang-Taek Lee's paper on case deletion in mixed models",
        {"oven": "oven, 1 to 3", "temperature": "setting, 1 or 2", "life": "life of the component"},
    ),
    "penicillin": Description(
        "Six samples of penicillin, each assayed on the same 24 plates: a crossed design.",
        "Davies and Goldsmith (1972)",
        "the R package lme4",
        {
            "diameter": "width of the zone where growth was inhibited, in millimetres",
            "plate": "plate, a to x",
            "sample": "sample of penicillin, A to F",
        },
    ),
    "pastes": Description(
        "Two assays of a paste from each of three casks in ten batches: a nested design.",
        "Davies and Goldsmith (1972)",
        "the R package lme4",
        {
            "strength": "strength of the paste",
            "batch": "delivery batch, A to J",
            "cask": "cask within the batch, a to c",
        },
    ),
    "sleepstudy": Description(
        "Reaction times of 18 people over ten days of a study of restricted sleep.",
        "Belenky et al. (2003)",
        "the R package lme4",
        {
            "reaction": "mean reaction time, in milliseconds",
            "days": "day of the study, 0 to 9",
            "subject": "the person's number",
        },
    ),
    "eight_schools": Description(
        "Estimated effects of coaching on test scores in eight schools.",
        "Rubin (1981)",
        "the published table",
        {
            "school": "school, A to H",
            "effect": "estimated effect, in test points",
            "se": "its standard error",
        },
    ),
    "newcomb": Description(
        "Sixty-six measurements of the time that light took over a fixed course.",
        "Newcomb (1882), Stigler (1977)",
        "the R package MASS",
        {"time": "passage time, in nanoseconds above 24,800"},
    ),
    "federalist": Description(
        'Blocks of text by Hamilton and by Madison, counted by their uses of the word "may".',
        "Mosteller and Wallace (1964)",
        "secondary sources. Madison's counts agree with the R package vcd. Hamilton's add up to "
        "the published 247 blocks, but his last four were not checked against the original table",
        {
            "author": "Hamilton or Madison",
            "count": 'uses of "may" in a block',
            "blocks": "number of blocks with that count",
        },
    ),
    "travel_mode": Description(
        "How 210 travellers between Sydney and Melbourne chose among air, train, bus and car.",
        "Greene and Hensher",
        "the R package AER",
        {
            "traveller": "the traveller's number",
            "mode": "air, train, bus or car",
            "chosen": "1 for the mode taken, otherwise 0",
            "wait": "waiting time at the terminal, in minutes; 0 for the car",
            "cost": "cost of the journey in the vehicle",
            "travel_time": "time in the vehicle, in minutes",
            "gen_cost": "generalised cost, which adds a value for the time taken",
            "income_air": "income on the air row, otherwise 0",
            "party_air": "party on the air row, otherwise 0",
            "income": "household income, in thousands",
            "party": "number of people travelling together",
        },
    ),
}
