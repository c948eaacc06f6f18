import csv
import io
import json
import zipfile

import pytest

from bayesbook import cli
from bayesbook.course import check, work
from bayesbook.course.grading import EXERCISES


def graded(folder, capfd):
    assert cli.main(["grade", str(folder)]) == 0
    out, err = capfd.readouterr()
    return {row["learner"]: row for row in csv.DictReader(io.StringIO(out))}, err


def progress(**entries):
    return json.dumps({"format": 1, "exercises": entries})


def test_a_class(workspace, tmp_path, capfd):
    (
        check("1.1", 0.193),
        check("1.1", 0.9),
        check("1.3", 55),
        check("2.4", lambda e, k: sum(sorted(e * e)[:k])),
    )
    (workspace / "mine.ipynb").write_text("raise SystemExit")
    folder = tmp_path / "in"
    (folder / "week 2").mkdir(parents=True)
    (folder / "week 2" / "김.zip").write_bytes(work.pack(workspace, "kim")[0])
    claim = {"answer": 0.5, "solved_with": 0.5, "attempts": 1, "solved": True}
    (folder / "=cheat().json").write_text(progress(**{"1.1": claim, "9.9": claim}))
    (folder / "cut.zip").write_bytes(work.pack(workspace, "")[0][:200])
    with zipfile.ZipFile(folder / "idle.zip", "w") as archive:
        archive.writestr(work.LABEL, '{"format": 1}')

    rows, err = graded(folder, capfd)
    assert list(rows) == ["'=cheat()", "idle", "week 2/김"] and "'cut.zip' was not graded" in err
    kim = rows["week 2/김"]
    assert list(kim) == ["learner", "hub_name", *EXERCISES, "solved"]
    assert [kim[key] for key in ("hub_name", "1.1", "1.2", "1.3", "2.4", "solved")] == [
        "kim",
        "1",
        "",
        "0",
        "1",
        "2",
    ]
    assert rows["'=cheat()"]["1.1"] == rows["idle"]["solved"] == "0"


@pytest.mark.parametrize(
    "odd", [True, "__import__('sys').exit()", [], [[1]], {"a": 1}, [None], 10**400, -1e300]
)
def test_no_stored_value_passes_or_stops_the_grading(tmp_path, capfd, odd):
    entry = {"answer": odd, "solved_with": odd, "attempts": 1}
    (tmp_path / "a.json").write_text(progress(**dict.fromkeys(EXERCISES, entry)))
    assert graded(tmp_path, capfd)[0]["a"]["solved"] == "0"


def test_a_folder_with_nothing_in_it(tmp_path, capfd):
    assert cli.main(["grade", str(tmp_path)]) == cli.main(["grade", str(tmp_path / "no")]) == 1
    assert "is empty" in capfd.readouterr().err
