"""The habits that Hydra's users bring."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from bench.config.compose import load_config
from tests.helpers import ROOT, bench, finish, quick, scores, start


def shown(capsys, *arguments):
    assert bench(arguments) == 0
    assert not Path("outputs").exists()
    return capsys.readouterr().out


def without_out(data, *overrides):
    return [one for one in quick(data, "unused", "limit=1", *overrides) if not one.startswith("out=")]


def test_cfg(capsys):
    job = yaml.safe_load(shown(capsys, "--cfg", "job", "seed=3"))
    assert (job["seed"], job["budgets"][0], "hydra" in job) == (3, "$", False)
    assert yaml.safe_load(shown(capsys, "--cfg", "seed=3")) == load_config(["seed=3"])


@pytest.mark.slow
def test_cfg_with_hydras_other_flags(capsys):
    assert yaml.safe_load(shown(capsys, "seed=3", "--resolve", "-c", "all"))["budgets"] == [20, 50, 100]
    assert yaml.safe_load(shown(capsys, "data_root=.", "--cfg", "job", "--resolve"))["budgets"] == [100, 500, 1000]
    assert list(yaml.safe_load(shown(capsys, "--cfg", "hydra"))) == ["hydra"]
    assert yaml.safe_load(shown(capsys, "--cfg=job", "-p", "methods.bpt"))["name"] == "BPT"
    assert "folder: ???" in shown(capsys, "--cfg", "job", "methods=[saved]")


def test_a_config_and_the_command_line_sweep_together_with_no_flag(capsys):
    text = shown(capsys, "experiment=robustness", "replacement=grey", "seed=0", "limit=1,2", "--cfg")
    jobs = [(job["model"]["value"], job["limit"]) for job in yaml.safe_load_all(text)]
    assert jobs == [("logit", 1), ("logit", 2), ("probability", 1), ("probability", 2)]


def test_cfg_shows_each_job_of_a_sweep_and_launches_none(capsys):
    text = shown(capsys, "-m", "experiment=glob(E*,exclude=[E1,E4,E5,E6,E7,E8])", "seed=1,2", "--cfg")
    assert [(job["name"], job["seed"]) for job in yaml.safe_load_all(text)] == [
        ("E2", 1),
        ("E2", 2),
        ("E3", 1),
        ("E3", 2),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["--info", "defaults", "experiment=E4"], "model/small_yolo"),
        (["-m", "seed=0,1", "--info", "defaults-tree"], "setup: stand_in/E1"),
        (["-m", "seed=0,1", "--cfg", "job", "-p", "seed"], "--- # job 1 seed=1\n1"),
        (["--hydra-help"], "--config-dir"),
        (["--version"], "Hydra 1."),
    ],
)
def test_what_hydra_says_of_itself(capsys, arguments, phrase):
    assert phrase in shown(capsys, *arguments)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--cgf"], "Did you mean --cfg"),
        (["--cfg", "jobs"], "takes one of job"),
        (["--resolve"], "go with --cfg"),
        (["--config-dir", "nowhere"], "nowhere is not a folder"),
        (["--config-name", "mine"], "no config 'mine'"),
        (["--experimental-rerun", "a.pickle"], "pickle"),
        (["out=a", "hydra.run.dir=b"], "two folders"),
        (["hydra.verbos=true"], "hydra.verbose"),
        (["-m", "hydra/sweeper=optuna", "seed=0,1"], "hydra/sweeper=optuna cannot be used"),
        (["-m", "hydra.sweeper._target_=plugin.AxSweeper", "seed=0,1"], "AxSweeper cannot be used"),
        (["-m", "seed=interval(0,1)"], "has no end"),
        (["-m", "experiment=glob(F*)"], "matches nothing"),
        (["-m", "limit=1,0"], "limit must be"),
        (["-m", "seed=shuffle(range(0,1000000000))"], "more than 10,000 jobs"),
        (["-m", "seed=range(200)", "offset=range(200)"], "200 of seed × 200 of offset make more than 10,000 jobs"),
        (["-m", "hydra.verbose=true,false"], "cannot be swept"),
        (["-m", "experiment=E1,robustness"], "job 1 experiment=robustness sweeps other keys"),
        (["seed=0,1"], "python -m bench -m"),
        (["~seed"], "lacks seed"),
    ],
)
def test_mistakes_are_named_before_anything_is_written(tmp_path, arguments, cause):
    with pytest.raises((ValueError, OSError), match=cause):
        bench(arguments)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.usefixtures("without_the_page")
@pytest.mark.parametrize("beside_it", [pytest.param("notes", marks=pytest.mark.slow), "out"])
def test_a_primary_config_in_a_config_dir(data, tmp_path, beside_it):
    for folder in ("methods", beside_it):
        Path("my conf", folder).mkdir(parents=True)
    Path("my conf/mine.yaml").write_text("defaults: [config, override experiment: E2, _self_]\nseed: 7\n")
    Path("my conf/methods/flat.yaml").write_text("flat: {_target_: flat.flat}")
    Path("my conf/flat.py").write_text("def flat(game): return game.image[..., 0]")
    assert (
        bench(
            [
                "-cd",
                "my conf",
                "-cn",
                "mine",
                f"dataset.root={data}",
                "dataset=folder",
                "methods=[flat]",
                "figures=false",
                "out=out",
            ]
        )
        == 0
    )
    assert yaml.safe_load(Path("out/.hydra/config.yaml").read_text())["seed"] == 7
    assert bench(["--config-path", "out/.hydra", "out=again"]) == 0
    assert scores(tmp_path / "again") == scores(tmp_path / "out")


LIKE_E2 = "# @package _global_\ndefaults: [E2, _self_]\n"


def test_a_config_may_set_the_data_root_and_the_folder(tmp_path):
    Path("experiment").mkdir()
    Path("experiment/rooted.yaml").write_text(LIKE_E2 + "data_root: .\nhydra: {run: {dir: 'runs/${name}'}}")
    config = load_config(["experiment=rooted"])
    assert (config["dataset"]["about"]["name"], config["out"]) == ("imagenet_s", str(tmp_path / "runs/E2"))


@pytest.mark.slow
@pytest.mark.usefixtures("without_the_page")
def test_a_config_may_ask_for_a_sweep(data, tmp_path):
    Path("experiment").mkdir()
    Path("experiment/grid.yaml").write_text(LIKE_E2 + "hydra: {mode: MULTIRUN, sweeper: {params: {seed: '0,1'}}}")
    shutil.copytree(ROOT / "tests/plugins", ".", dirs_exist_ok=True)
    assert bench(quick(data, "out", "plugins=.", "experiment=grid", "limit=1", "budgets=4,6", "methods=[aa]")) == 0
    assert len(scores(tmp_path / "out")) == 4


@pytest.mark.usefixtures("without_the_page")
def test_each_command_leaves_its_files_in_the_folder_that_hydras_key_names(data, tmp_path):
    out = tmp_path / "my runs (1)/E2"
    assert bench(without_out(data, "hydra.run.dir=my runs (1)/${name}", "hydra.job.chdir=true")) == 0
    assert bench(["-m", *without_out(data, "hydra.sweep.dir=my runs (1)/E2", "budgets=10,30")]) == 0
    assert {row["budget"] for row in scores(out)} == {"10", "20", "30"}
    logs = sorted(out.glob("logs/**/bench.log"))
    assert ["2 results stored" in path.read_text() for path in logs] == [False, True, False]
    assert all((path.parent / ".hydra/overrides.yaml").exists() for path in logs)
    assert "budgets=30" in (out / ".hydra/overrides.yaml").read_text()


CHATTY = """import logging, fontTools.subset
def chatty(game):
    logging.getLogger(__name__).info("my info"), logging.getLogger(__name__).debug("my debug")
    fontTools.subset.log.handle(logging.LogRecord("fontTools", 20, fontTools.__file__, 0, "glyf pruned", (), None))
    return game.image[..., 0]
"""


@pytest.mark.usefixtures("without_the_page")
@pytest.mark.parametrize(("verbose", "expected"), [("false", [True, False, False]), ("[chatty]", [True, True, True])])
def test_verbosity(data, capsys, verbose, expected):
    Path("chatty.py").write_text(CHATTY)
    assert (
        bench(quick(data, "out", "plugins=.", "+methods.chatty._target_=chatty.chatty", f"hydra.verbose={verbose}"))
        == 0
    )
    (log,) = Path("out/logs").glob("*/bench.log")
    for text in (capsys.readouterr().err, log.read_text()):
        assert [phrase in text for phrase in ("my info", "my debug", "glyf pruned")] == expected


def test_a_method_can_be_added_twice(data, tmp_path):
    copies = ["+methods@methods.bpt2=bpt", "methods.bpt2.batch_size=2", "+methods@methods.again=flaky"]
    config = load_config(quick(data, "out", "methods=[bpt,flaky]", *copies))
    assert [(spec["name"], spec.get("batch_size")) for spec in config["methods"].values()] == [
        ("BPT", 8),
        ("Flaky", None),
        ("bpt2", 2),
        ("again", None),
    ]


def test_bash_completes_python_dash_m(capsys):
    script = shown(capsys, "-sc", "install=bash")
    script += f'\nCOMP_LINE="{sys.executable} -m bench -m model=swin"; _bench_completion; echo "${{COMPREPLY[@]}}"'
    completed = subprocess.check_output(["bash", "-c", script], text=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert completed.split() == ["model=swin_b", "model=swin_t"]


@pytest.mark.slow
def test_a_sweep_is_quiet_and_says_where_its_curves_are(data):
    status, output = finish(
        start("-m", "bench", "-m", *quick(data, "out", "budgets=range(4,13,2)", "figures=true", "limit=2"))
    )
    assert (status, "5/5" in output, "E2_convergence.png" in output) == (0, True, True)
    bars = ("Jobs:", "Drawing figures:")  # a slower machine redraws them more often
    assert len([line for line in output.splitlines() if line.strip() and not line.startswith(bars)]) < 30, output


@pytest.mark.slow
def test_a_plug_in_may_start_data_loader_workers_under_joblib(data):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    Path("loading.py").write_text(
        "from torch.utils.data import DataLoader\n"
        "def loading(game): return next(iter(DataLoader([game.image[..., 0]], num_workers=1)))[0]"
    )
    overrides = ["plugins=.", "+methods.loading._target_=loading.loading", "shard=0/4,1/4", "launcher=joblib"]
    status, output = finish(
        start("-m", "bench", "-m", *quick(data, "out", "methods=[]", *overrides, "hydra.launcher.n_jobs=2"))
    )
    assert status == 0, output


TASKS = """import json, os, pathlib
from hydra.experimental.callback import Callback

def note(config):
    seen = {"note": config["note"], "variable": os.environ.get("MINE"), "folder": os.getcwd()}
    pathlib.Path(config["out"]).mkdir(exist_ok=True)
    pathlib.Path(config["out"], "seen.json").write_text(json.dumps(seen))
    if config["seed"] == 13:
        raise ValueError("unlucky")
    return 0

class Events(Callback):
    def on_run_start(self, config, **_): print("run start")
    def on_run_end(self, config, **_): print("run end")
    def on_multirun_start(self, config, **_): print("sweep start")
    def on_multirun_end(self, config, **_): print("sweep end")
    def on_job_start(self, config, *, task_function, **_): print("job", config.seed)
    def on_job_end(self, config, job_return, **_): print(job_return.status.name)
"""


def own_task(*lines):
    """An experiment that only notes what it was given."""
    Path("tasks.py").write_text(TASKS)
    Path("experiment").mkdir()
    header = ["# @package _global_", "name: mine", "title: Mine", "task: {_target_: tasks.note}", "note: null"]
    Path("experiment/mine.yaml").write_text("\n".join([*header, *lines]))
    return ["experiment=mine", "out=out"]


def test_a_run_is_composed_once_and_a_sweeps_job_twice(tmp_path):
    """Hydra's own sweeper also composes each job twice: to check it, and to run it."""
    merges = []
    OmegaConf.register_new_resolver("counted", lambda name: merges.append(name) or name, replace=True)
    arguments = own_task("defaults:", "  - /protocol@again: ${counted:paper}")
    assert bench([*arguments, "data_root=.", "assets=open", "model=ideal"]) == 0
    assert len(merges) == 1
    assert bench(["-m", *arguments, "seed=0,1"]) == 0
    assert len(merges) == 1 + 1 + 2 * 2  # the first job is also asked what it sweeps


def test_callbacks_and_hydras_settings_for_a_job(tmp_path, capsys):
    arguments = own_task("hydra: {callbacks: {mine: {_target_: tasks.Events}}, job: {env_set: {MINE: set}}}")
    assert bench([*arguments, "note=${hydra:runtime.output_dir}", "hydra.job.chdir=true"]) == 0
    assert capsys.readouterr().out.splitlines() == ["run start", "job 0", "COMPLETED", "run end"]
    (logs,) = tmp_path.glob("out/logs/*")
    assert json.loads(Path("out/seen.json").read_text()) == {"note": str(logs), "variable": "set", "folder": str(logs)}

    assert bench(["-m", *arguments, "note=${hydra:job.num}", "seed=3,4", "hydra.sweeper.max_batch_size=1"]) == 0
    events = ["sweep start", "job 3", "COMPLETED", "job 4", "COMPLETED", "sweep end"]
    assert capsys.readouterr().out.splitlines() == events
    assert [json.loads(Path(f"out/mine_{job}/seen.json").read_text())["note"] for job in (0, 1)] == [0, 1]

    with pytest.raises(ValueError, match="unlucky"):
        bench([*arguments, "seed=13"])
    assert capsys.readouterr() == ("run start\njob 13\nFAILED\nrun end\n", "")
    assert "ValueError: unlucky" in max(tmp_path.glob("out/logs/*/bench.log")).read_text()


def test_a_programs_own_hydra_is_left_as_it_was(tmp_path):
    Path("theirs.yaml").write_text("answer: 42")
    with initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert bench(own_task()) == 0
        assert compose("theirs") == {"answer": 42}


@pytest.mark.usefixtures("without_the_page")
def test_a_command_is_repeated_though_its_task_has_moved(data, tmp_path, monkeypatch):
    assert bench(quick(data, "out", "limit=1", "methods=[aa]", "data_root=.", "assets=stand_in")) == 0
    saved = Path("out/.hydra/config.yaml")
    saved.write_text(saved.read_text().replace("bench.run.pipeline.run", "bench.run.loop.run"))
    assert "bench.run.loop.run" in saved.read_text()
    monkeypatch.setenv("BENCH_DATA", "nowhere")
    assert bench(["--config-path", "out/.hydra", "out=again"]) == 0
    assert scores(tmp_path / "again") == scores(tmp_path / "out")
