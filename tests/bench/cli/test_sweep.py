from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from bench.config.command_line import Flags, quote
from bench.config.search import Search
from bench.config.sweeps import jobs_of, swept_values
from tests.helpers import bench, finish, is_running, quick, read_csv, scores, start, wait_until

SWEEP = ["methods=[bpt,random]", "budgets=[10,20]", "seed=0,1"]


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["launcher=joblib", "hydra/launcher=submitit_local"])
def test_launchers_give_the_serial_scores(data, tmp_path, launcher):
    pytest.importorskip("submitit")
    process = start("-m", "bench", "-m", *quick(data, tmp_path / "launched", *SWEEP, launcher))
    assert bench(["-m", *quick(data, tmp_path / "serial", *SWEEP, "shard=0/2,1/2")]) == 0
    status, output = finish(process)
    assert status == 0, output
    assert scores(tmp_path / "launched") == scores(tmp_path / "serial")
    assert [row["seed"] for row in scores(tmp_path / "serial")] == ["0"] * 12 + ["1"] * 12


@pytest.mark.slow
def test_a_sweep_over_budgets_gives_the_convergence_curve(data, tmp_path):
    bench(["-m", *quick(data, tmp_path / "swept", "budgets=range(10,51,10)")])
    bench(quick(data, tmp_path / "single", "experiment=convergence", "budgets=[10,20,30,40,50]"))
    assert scores(tmp_path / "swept") == [row | {"experiment": "E2"} for row in scores(tmp_path / "single")]
    assert read_csv(tmp_path / "swept/tables/E2_budget_to_match.csv") == read_csv(
        tmp_path / "single/tables/convergence_budget_to_match.csv"
    )


@pytest.mark.usefixtures("without_the_page")
def test_a_failing_job_is_listed_and_the_rest_go_on(data, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("bench.run.pipeline.log.handlers", [caplog.handler])
    assert bench(["-m", *quick(f"{tmp_path}/no/where,{data}", tmp_path / "out", "limit=1")]) == 1
    assert "job 0" in caplog.text
    assert "where is not a folder" in caplog.text
    assert len(scores(tmp_path / "out")) == 4


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["launcher=joblib", "hydra/launcher=submitit_local"])
def test_a_launchers_workers_end_with_the_command(data, tmp_path, launcher):
    pytest.importorskip("submitit")
    holding, sweep = tmp_path / "holding", quick(data, "out", "methods=[flaky]", "shard=0/2,1/2", launcher)
    process = start("-m", "bench", "-m", *sweep, env={"TRIAL_HOLD": "a"})
    wait_until(lambda: process.poll() is not None or (holding.exists() and holding.read_text()))
    process.kill()
    assert process.wait() == -9
    wait_until(lambda: not is_running(holding.read_text()))


@pytest.mark.usefixtures("without_the_page")
def test_each_swept_value_has_its_own_plain_spelling(data, tmp_path):
    Path("methods").mkdir()
    Path("methods/my-flat.yaml").write_text("my-flat: {_target_: flat.flat}")
    Path("flat.py").write_text("def flat(game, look): return game.image[..., 0]")
    sweep = "+methods.my-flat.look=red fox,red panda"
    assert bench(["-m", *quick(data, "out", "plugins=.", "methods=[my-flat]", "limit=1", sweep)]) == 0
    spellings = {row["methods.my-flat.look"] for row in scores(tmp_path / "out")}
    assert spellings == {"red fox", "red panda"}


def test_the_spelling_of_swept_values():
    jobs = jobs_of(
        [r"""key=red fox,a\,b,"it's é",1,'1',1e-3,null,'null',True,'',[a,'b,c'],{x:[1]}"""], Search.of(Flags())
    )
    expected = "red fox|a,b|it's é|1|'1'|0.001|null|'null'|true|''|[a,'b,c']|{x:[1]}"
    assert [swept_values(job, ["key"])["key"] for job in jobs] == expected.split("|")


def test_the_spelling_of_swept_keys_and_paths():
    job = ["+methods@methods.other=aa", "++a.b=1", r"dataset.root='/a b/\${x}'"]
    spelt = {"methods@methods.other": "aa", "a.b": "1"}
    assert swept_values(job, [*spelt, "dataset.root"]) == spelt | {"dataset.root": "/a b/${x}"}


def test_paths_are_swept_as_they_are_typed(tmp_path, capsys):
    sweeps = ["dataset.root=my photos,'a,b',null", "+model.region=truth,[0,0,4,4]"]
    assert bench(["-m", "experiment=E2", "dataset=folder", *sweeps, "--cfg"]) == 0
    jobs = [(job["dataset"]["root"], job["model"]["region"]) for job in yaml.safe_load_all(capsys.readouterr().out)]
    roots = [str(tmp_path / "my photos"), str(tmp_path / "a,b"), None]
    assert jobs == [(root, region) for root in roots for region in ("truth", [0, 0, 4, 4])]


def typed(value):
    if isinstance(value, list):
        return f"[{','.join(map(typed, value))}]"
    return quote(value) if isinstance(value, str) else "null" if value is None else repr(value)


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text("a1.,'\\[] "),
        lambda values: st.lists(values, max_size=2),
        max_leaves=4,
    )
)
def test_a_value_is_never_spelt_like_the_text_of_its_spelling(value):
    def spelt(value):
        return swept_values([f"key={typed(value)}"], ["key"])["key"]

    text = spelt(value)
    look_alikes = [value, text, [value, value], [f"{text},{text}"]]
    assert len(set(map(spelt, look_alikes))) == len(set(map(repr, look_alikes)))
