"""The lab for the reader's own file, driven from Python."""

from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

import bayesbook as bb
from bayesbook_widgets.your_data import YourData
from bayesbook_widgets.your_data.analyses import ANALYSES


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def upload(lab, content, name="mine.csv"):
    about = {"name": name, "type": "", "size": 0, "last_modified": datetime.now()}
    lab._upload.value = [about | {"content": memoryview(content.encode())}]


def answer(lab, words):
    next(each for each in lab._answers.children if words in each.description).click()


def nasty(name):
    return f"={name}` + <b>$'\"_^$ 값"


@pytest.mark.parametrize("chapter", ANALYSES)
def test_a_file_gives_what_the_example_gives_and_so_does_its_code(chapter):
    lab = YourData(chapter)
    chosen = {name: control.value for name, control in lab.controls.items()}
    expected = ANALYSES[chapter].table(lab.result, lab.data).select_dtypes("number")
    data = lab.data.rename(columns=nasty)
    upload(lab, "A title\n" + data.to_csv(sep=";", decimal=",", index=False))
    assert lab.result is None and "below a title" in lab._preview.value and not lab.error
    lab._go.click()
    assert "Choose a column" in lab.error
    for name, value in chosen.items():
        if isinstance(ANALYSES[chapter].questions[name].among, str):
            value = tuple(map(nasty, value)) if isinstance(value, tuple) else nasty(value)
        lab.controls[name].value = value
    lab._go.click()
    assert lab.error == ""
    lab._listing.toggle.value = True
    for shown in (lab._preview, lab._found, lab._listing.box):
        assert "<b>$" not in shown.value
    variables = {}
    exec(lab.code, variables)
    assert repr(variables["result"]) == repr(lab.result)
    lab._save.click()
    saved = pd.read_csv(f"my-data/mine-chapter-{chapter}.csv", index_col=0)
    numbers = (
        saved.drop(columns="rows", errors="ignore")
        .select_dtypes("number")
        .dropna(axis=1, how="all")
    )
    assert numbers.to_numpy() == pytest.approx(expected.dropna(axis=1, how="all").to_numpy())
    assert not saved.columns.str.startswith("=").any()


@pytest.mark.parametrize("chapter", ANALYSES)
def test_every_menu_of_settings_works_at_both_ends(chapter):
    lab = YourData(chapter)
    for name, question in ANALYSES[chapter].questions.items():
        for index in [] if isinstance(question.among, str) else [len(question.among) - 1, 0]:
            lab.controls[name].index = index
            lab._go.click()
            assert lab.error == "" and len(lab._image.value) > 5000


def test_ambiguities_are_settled_by_buttons_and_reach_the_code():
    lab = YourData("4b")
    upload(lab, "x;y\n1;1,234\n2;lost\n3;3\n4;gone\n5;5\n6;7\n7;6\n8;9\nTotal;31\n")
    for words in ["totals out", "means missing", "is 1.234"]:
        assert lab.data is None and lab._go.disabled and 'role="alert"' in lab._words.value
        answer(lab, words)
    lab.controls["response"].value = "y"
    lab._go.click()
    assert "Left out 2 rows" in lab._words.value and lab.data["y"][0] == 1.234
    assert "totals='drop', missing=['lost', 'gone'], decimal=','" in lab.code
    lab.controls["nu"].value = 2
    assert lab.result is None and lab._save.disabled


def test_a_column_for_each_group():
    lab, dyestuff = YourData("1"), bb.datasets.load("dyestuff")
    upload(
        lab,
        dyestuff.assign(k=dyestuff.index % 5)
        .pivot(index="k", columns="batch", values="y")
        .to_csv(),
    )
    lab._layout.index = 1
    assert "counts the rows" in lab.error
    lab._layout.index = 2
    lab._go.click()
    assert lab.result.table["gibf"].tolist() == pytest.approx(
        bb.ibf.scan(dyestuff, "y", "batch").table["gibf"]
    )


def test_uploads_replace_nothing_and_stay_in_their_folder():
    Path("old.csv").write_text("y\n1\n")
    lab = YourData("1")
    for content in ["y\n1\n", "y\n2\n", "y\n1\n"]:
        upload(lab, content, "../../a.csv")
    assert [path for _, path in lab._file.options] == [
        "",
        "my-data/a.csv",
        "my-data/a.new.csv",
        "old.csv",
    ]
    lab._file.value = "my-data/a.new.csv"
    assert lab.data["y"].tolist() == [2]


def test_errors_are_shown_in_plain_words():
    lab = YourData("1")
    upload(lab, "")
    assert "The file is empty" in lab._words.value
    upload(lab, "group,value\na,1\na,2\na,4\n")
    lab._go.click()
    assert "group" in lab.error and "failed" not in lab.error
    Path("my-data").rename("elsewhere")
    Path("my-data").write_text("in the way")
    upload(lab, "y\n1\n")
    assert "Cannot write in" in lab.error
