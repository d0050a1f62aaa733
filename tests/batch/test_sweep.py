import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup

from ipfr_support import InputError, sweep
from ipfr_support.batch import study, sweep_point, workers

GRID = {"scale.load": [1, 0.5, -1], "rocof_max_hz_per_s": [0.5, 0.1]}


def here(case, **options):
    return sweep(case, jobs=1, progress=False, **options)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("ipfr_support.batch.study_report.write_report", lambda *a, **k: None)


def test_each_point_is_a_row_with_its_figures_or_its_reason(tiny, tmp_path):
    table = here(tiny, grid=GRID | {"name": "<b>$a_$"}, out=tmp_path / "out")
    assert table["status"].tolist() == ["done", "no secure schedule"] * 2 + ["bad input"] * 2
    assert table["secure"].tolist() == [True, False, True, False, False, False]
    done = table[table["status"] == "done"]
    assert done["total_cost"].tolist() == pytest.approx([1000, 700])
    assert done["energy_price_per_mwh"].tolist() == pytest.approx([10, 10])
    assert done["worst_rocof_hz_per_s"].tolist() == pytest.approx([10 / (2 * 16)] * 2)
    # Half the dear unit's 8 MW·s/Hz would force 10 MW on, each 20 dearer: 50 per MW·s/Hz.
    assert done["sync_inertia_price_per_mws_per_hz"].tolist() == pytest.approx([50, 50])
    assert "rocof" in table["reason"][1].lower()
    assert "multiplier" in table["reason"][4]
    assert pd.read_csv(tmp_path / "out" / "sweep.csv")["total_cost"][0] == table["total_cost"][0]
    report = BeautifulSoup((tmp_path / "out" / "index.html").read_text("utf-8"), "html.parser")
    assert [image["src"][:14] for image in report("img")] == ["data:image/png"] * 2
    assert "<b>$a_$" in report.text
    assert "multiplier" in report.text


def test_a_row_tells_of_the_worst_trip_and_of_lost_load(tiny):
    table = here(tiny, grid={"scale.load": [1, 4], "value_of_lost_load": 1000}, security=False)
    assert table["unserved_mwh"].tolist() == pytest.approx([0, 240 - 200])
    # At 240 MW either unit trips with 100 MW, and leaves the other's 8 MW·s/Hz.
    assert table["trip_rocof_hz_per_s"][1] == pytest.approx(100 / (2 * 8))


def test_the_cases_own_days(tiny):
    table = here(tiny, days="all", security=False)
    assert table[["day", "total_cost"]].to_numpy().tolist() == [["heavy", 700], ["light", 400]]
    assert not table["secure"].any()


def test_days_from_a_file_share_one_scale_and_a_missing_day_is_a_row(tiny, tmp_path):
    levels = {"2021-03-01": 3000, "2021-03-03": 2000}
    lines = [f"{day} {hour:02d}:00,{mw + hour}" for day, mw in levels.items() for hour in range(24)]
    (tmp_path / "load.csv").write_text("\n".join(["time,load", *lines]))
    table = here(tiny, profiles=tmp_path / "load.csv", out=tmp_path / "out")
    assert table["day"].tolist() == ["2021-03-01", "2021-03-02", "2021-03-03"]
    assert table["status"].tolist() == ["done", "bad input", "done"]
    energy_mwh = [(24 * mw + 276) * 60 / 3023 for mw in levels.values()]
    costs = [10 * mwh + 24 * 400 for mwh in energy_mwh]
    assert table["total_cost"].dropna().tolist() == pytest.approx(costs, rel=1e-4)


@pytest.mark.usefixtures("no_report")
def test_a_point_is_reused_only_while_all_its_inputs_stand(tiny, tmp_path, monkeypatch):
    def reused(loads=(1, 0.5), **options):
        return here(tiny, grid={"scale.load": loads}, out=tmp_path / "out", **options)

    first = reused()
    with monkeypatch.context() as patch:
        patch.setattr(sweep_point, "clear", None)
        pd.testing.assert_frame_equal(reused(), first)
    assert reused(["1.0", 0.5, 0.7]).attrs["reused"] == 2
    (tmp_path / "out" / "points" / f"{first['point'][0]}.json").write_text('{"sta')
    assert reused().attrs["reused"] == 1
    assert reused(security=False).attrs["reused"] == 0

    generators = tiny / "generators.csv"
    generators.write_text(generators.read_text().replace("100,10,", "100,11,"))
    assert reused()["total_cost"].tolist() == pytest.approx([1040, 710])
    for module in (sweep_point, study):
        monkeypatch.setattr(module, "code_digest", lambda: "a later version")
    assert reused().attrs["reused"] == 0


@pytest.mark.usefixtures("no_report")
def test_a_failed_point_is_a_row_and_is_tried_again(tiny, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sweep_point, "clear", lambda *a, **k: 1 / 0)
        row = here(tiny, out=tmp_path / "out").iloc[0]
    assert (row.status, row.reason) == ("failed", "ZeroDivisionError: division by zero")
    assert here(tiny, out=tmp_path / "out")["status"][0] == "done"


def test_a_worker_with_other_code_gives_no_result(tiny, monkeypatch):
    monkeypatch.setattr(study, "code_digest", lambda: "another version")
    assert "another version" in here(tiny)["reason"][0]


def test_a_killed_worker_costs_only_its_own_task():
    tasks = {"a": "1", "dies": "__import__('os')._exit(9)", "raises": "1 / 0", "b": "2", "c": "3"}
    answers = dict(workers.on_local_cores(eval, tasks, 2))
    assert "killed" in str(answers.pop("dies"))
    assert isinstance(answers.pop("raises"), ZeroDivisionError)
    assert answers == {"a": 1, "b": 2, "c": 3}


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.usefixtures("no_report")
def test_ctrl_c_then_resume_repeats_no_point(tiny, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "ipfr_support", "sweep", tiny, "--out", out, "-q", "-j", "2"]
    command += ["--set", "scale.load=0.5:1:0.001"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        while len(list(out.glob("points/*.json"))) < 3 and process.poll() is None:
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does: to the workers too
        assert process.communicate()[1] == "Interrupted. The same command resumes.\n"
    assert process.returncode == 130
    finished = {path: path.stat().st_mtime_ns for path in out.glob("points/*.json")}
    grid = {"scale.load": [(500 + step) / 1000 for step in range(len(finished) + 3)]}

    table = here(tiny, grid=grid, out=out)

    assert table.attrs["reused"] == sum(path.stem in set(table["point"]) for path in finished) >= 2
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert table["total_cost"].tolist() == pytest.approx(400 + 600 * table["scale.load"])


def test_a_dask_cluster_with_no_shared_disk_gives_the_same_table(tiny, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    loopback["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as cluster:
        # The workers stay behind in a folder from which the relative paths lead nowhere.
        monkeypatch.chdir(tmp_path)
        table = sweep("tiny", grid=GRID, scheduler=cluster.scheduler_address, progress=False)
    local = here("tiny", grid=GRID)
    assert table["reason"].tolist() == local["reason"].tolist()
    pd.testing.assert_frame_equal(*(t.drop(columns="run_time_s") for t in (table, local)))


def test_a_scheduler_that_does_not_answer_is_bad_input(tiny, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_S", 0.2)
    with socket.socket() as silent, pytest.raises(InputError, match="no scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        here(tiny, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_notebook_gets_each_points_case_and_gives_its_row(tiny, make_notebook, monkeypatch):
    path = make_notebook(
        "study",
        'case_name = "ieee30"\nday = "summer"\nnote = ""',
        "from ipfr_support import clear, load_case\nresult = clear(load_case(case_name, day=day))",
        "from scrapbook import glue\nglue('units', 2); glue('letters', 0); glue('word', 'yes')",
        "glue('table', result.flows)",
        "record = {'letters': len(open(note).read()), 'most_mw': result.schedule.energy_mw.max()}",
    )
    Path("note.txt").write_text("abc")
    options = {"notebook": path, "days": "heavy", "parameters": {"note": "note.txt"}, "out": "out"}
    row = here(tiny, grid={"scale.load": 0.5}, **options).iloc[0]
    assert (row.total_cost, row.most_mw, row.letters) == pytest.approx((750, 20, 3))
    assert (row.units, row.word, "table" in row) == (2, "yes", False)
    assert f"point-{row.point}.html" in Path("out/index.html").read_text("utf-8")
    assert "print_row" not in Path(f"out/point-{row.point}.html").read_text("utf-8")
    monkeypatch.setattr("ipfr_support.batch.site.write_site", None)  # the pages stand too
    assert here(tiny, grid={"scale.load": 0.5}, **options).attrs["reused"] == 1


def test_a_file_named_by_a_parameter_is_part_of_the_point(tmp_path):
    file = tmp_path / "note.txt"
    keys = set()
    for text in ("a", "b", "a"):
        file.write_text(text)
        keys.add(sweep_point.SweepPoint(None, {}, {}, None, {"note": str(file)}, "").key())
    assert len(keys) == 2
