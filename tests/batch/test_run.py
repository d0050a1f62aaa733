import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup

from ipfr_support import InputError, run_notebooks
from ipfr_support.batch import lessons
from ipfr_support.batch.markup import markdown_html
from ipfr_support.cli import main


def soup(path):
    return BeautifulSoup(Path(path).read_text("utf-8"), "html.parser")


def test_a_run_shares_parameters_and_keeps_the_others_when_one_fails(
    make_notebook, tmp_path, monkeypatch, capsys
):
    spec = tmp_path / "jupyter" / "kernels" / "python3" / "kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": ["no-such-python"], "display_name": "Other"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    Path("mine.txt").write_text("<b>$a_$</b>")
    good = make_notebook(
        "good",
        'file = ""\nsize = 1',
        "import sys; print(open(file).read(), size + 1, sys.executable)",
        text="[on](bad.ipynb#Bad) [gone](absent.ipynb)",
    )
    bad = make_notebook("bad", "size = 1", "print('before')", "1 / 0", "print('after')")
    dead = make_notebook("dead", "other = 1", "import os; os._exit(1)")

    arguments = ["-p", "file", "mine.txt", "-p", "size", "-3", "--out", "site"]
    assert main(["run", good.name, bad.name, dead.name, *arguments]) == 1
    said = capsys.readouterr().err
    assert "bad, cell 5: ZeroDivisionError" in said
    assert "dead, cell 3: Kernel died" in said

    page = soup("site/good.html")
    assert page.select_one(".output").text == f"<b>$a_$</b> -2 {sys.executable}"
    assert [link["href"] for link in page.select(".cell a")] == ["bad.html#bad"]
    assert not page.select(".math, b")
    failed = soup("site/bad.html")
    assert "1 / 0" in failed.select_one(failed.select_one("aside a")["href"].split("html")[1]).text
    assert [output.text[:6] for output in failed.select(".output")][:1] == ["before"]
    assert nbformat.read("site/bad.ipynb", 4).metadata.papermill.parameters == {"size": -3}

    table = run_notebooks(good, parameters={"file": "mine.txt"}, out="site", progress=False)
    assert table[["notebook", "status"]].to_numpy().tolist() == [["good", "done"]]
    assert soup("site/index.html").text.count("from an earlier run") == 2


@pytest.mark.parametrize(
    ("error", "status"),
    [("InputError(Problem('f', 'wrong', 'Mend it'))", 2), ("NoSecureSchedule('wrong', None)", 3)],
)
def test_a_notebooks_own_refusal_sets_the_exit_status(make_notebook, capsys, error, status):
    path = make_notebook("n", "a = 1", f"from ipfr_support.errors import *\nraise {error}")
    assert main(["run", str(path)]) == status
    assert "wrong" in capsys.readouterr().err
    assert Path("reports/site/index.html").exists()


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_stops_the_kernel_without_a_traceback(make_notebook):
    code = "import os, pathlib, time\npathlib.Path('pid').write_text(str(os.getpid()))"
    path = make_notebook("slow", "a = 1", code, "open('ready', 'w'); time.sleep(90)")
    command = [sys.executable, "-m", "ipfr_support", "run", str(path)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not Path("ready").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "Traceback" not in said
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)


@pytest.mark.parametrize(
    ("names", "options", "said"),
    [
        (["n.ipynb"], {"parameters": {"szie": 2}}, "Perhaps you mean 'size'"),
        (["n.ipynb"], {"parameters": {"size": "big"}}, "Write it like 1"),
        (["n.ipynb"], {"out": "."}, "would overwrite"),
        (["n.ipynb"], {"out": "n.ipynb/site"}, "cannot write here"),
        (["n.ipynb"], {"out": "theirs"}, "would be lost"),
        (["n.ipynb"], {"jobs": 0}, "1 or more"),
        (["n.ipynb", "theirs/n.ipynb"], {}, "already called n"),
        (["theirs/index.html"], {}, "cannot be read as a notebook"),
        (["01_swing_equasion"], {}, "Perhaps you mean '01_swing_equation'"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(make_notebook, names, options, said):
    path = make_notebook("n", "size = 1", "open('ran', 'w')")
    Path("theirs").mkdir()
    Path("theirs/index.html").write_text("mine")
    Path("theirs/n.ipynb").write_bytes(path.read_bytes())
    with pytest.raises(InputError, match=said):
        run_notebooks(names, **options)
    assert not Path("ran").exists()


@pytest.mark.parametrize("name", [1, "01", "swing_equation", "01_swing_equation.ipynb"])
def test_a_lesson_is_found_by_number_or_name(name):
    assert lessons.find_notebook(name).name == "01_swing_equation.ipynb"


@pytest.mark.parametrize(
    ("text", "default", "value"),
    [
        ("2024", "ieee30", "2024"),
        ("2020-10-10", None, "2020-10-10"),
        ("1e-3", 0.1, 0.001),
        ("false", True, False),
        ("[1, 2]", [3], [1, 2]),
        ("None", "summer", None),
    ],
)
def test_a_parameter_takes_the_kind_of_its_default(text, default, value):
    assert lessons.typed("name", text, default) == value


@pytest.mark.parametrize(
    ("text", "jupyter", "formulas"),
    [
        (r"$a_1 * b_2 * c$ and `$x$` at \$5 or \$6", True, ["$a_1 * b_2 * c$"]),
        ("| a |\n|---|\n| $|x| < 1$ |", True, ["$|x| < 1$"]),
        ("$$\na \\\\\n- b \\tag{A-5}\n$$", True, ["$$\na \\\\\n- b \\tag{A-5}\n$$"]),
        ("```\n$HOME and $PATH\n```", True, []),
        ("$5 or $6, in $/MWh and $/h, and $x$", False, ["$x$"]),
    ],
)
def test_formulas_pass_through_markdown_untouched(text, jupyter, formulas):
    html = BeautifulSoup(markdown_html(text, jupyter=jupyter), "html.parser")
    assert [span.text for span in html.select(".math")] == formulas


def test_copying_the_lessons_out_keeps_a_students_work(tmp_path):
    first, *rest = lessons.all_lessons()
    (tmp_path / first.name).write_text("my work")
    assert [path.name for path in lessons.copy_lessons(tmp_path)] == [path.name for path in rest]
    assert (tmp_path / first.name).read_text() == "my work"


def test_the_student_edition_has_the_exercises_and_no_solutions(tmp_path):
    assert main(["student", str(tmp_path)]) == 0
    for lesson in lessons.all_lessons():
        text = (tmp_path / lesson.name).read_text("utf-8")
        assert "# Solution" not in text
        assert len(nbformat.reads(text, 4).cells) == len(nbformat.read(lesson, 4).cells) - 3
    (tmp_path / lesson.name).write_text("my work")
    assert main(["student", str(tmp_path)]) == 2
    assert (tmp_path / lesson.name).read_text() == "my work"
