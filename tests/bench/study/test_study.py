import json

import pytest

from bench.study.task import read_responses
from tests.helpers import PLUGINS, bench, shared

SHEET = ',Butterfly,Ladybug,StreetSign,Bench\nS1,CADB,"B, A, C, D",c>d>b>a,ABCD\n'


def test_the_authors_sheet_gives_the_papers_figures(tmp_path):
    assert bench(["experiment=E8", f"responses={shared('published/E8.xlsx')}"]) == 0
    stats = json.loads((tmp_path / "outputs/E8/stats.json").read_text())
    assert round(stats["friedman"]["chi2"], 2) == 19.56
    assert [f"{stats['nemenyi']['BPT'][rival]:.2g}" for rival in ("GradCAM", "LIME", "AA")] == [
        "0.079",
        "0.092",
        "8.1e-05",
    ]
    assert stats["counts"]["BPT"] == [41, 22, 10, 7]


@pytest.mark.slow
def test_from_the_page_to_the_analysis(data, tmp_path, page, capsys):
    """A script fills the page in, ranking by the key."""
    setting = ["dataset=folder", f"dataset.root={data}", "model=residual", "engine=torch", f"plugins={PLUGINS}"]
    assert bench(["experiment=E8", *setting, "budgets=10", "curve_points=2", "out=study"]) == 0
    assert "no responses" in capsys.readouterr().out
    assert not (tmp_path / "study/stats.json").exists()
    (key,) = (json.loads(path.read_text())["letters"] for path in tmp_path.glob("study/keys/*"))
    assert len({letters["A"] for letters in key.values()}) == 4

    preference = {"LIME": 1, "BPT": 2, "GradCAM": 3, "AA": 4}
    for _ in range(3):
        page.goto((tmp_path / "study/questionnaire.html").as_uri())
        markup = page.evaluate("document.documentElement.outerHTML.replace(/base64,[^\"]*/g, '')")
        assert not any(method in markup for method in preference)
        page.click("button")
        assert "Picture 1 needs each rank once" in page.inner_text("#message")
        for image, letters in key.items():
            for letter, method in letters.items():
                page.select_option(f"[data-image='{image}'] [data-letter={letter}]", str(preference[method]))
        with page.expect_download() as download:
            page.click("button")
        download.value.save_as(tmp_path / "answers" / download.value.suggested_filename)
    download.value.save_as(tmp_path / "answers/sent twice.csv")

    assert bench(["experiment=E8", "responses=answers", "out=study"]) == 0
    stats = json.loads((tmp_path / "study/stats.json").read_text())
    assert (stats["participants"], stats["mean_ranks"], stats["friedman"]["chi2"]) == (3, preference, pytest.approx(9))


def test_letters_are_read_through_the_key(tmp_path):
    (tmp_path / "r.csv").write_text(SHEET, encoding="utf-16")
    assert [ranking["ranks"]["BPT"] for ranking in read_responses(tmp_path / "r.csv", [])["rankings"]] == [1] * 4


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SHEET.replace("ABCD", "ABCC"), "S1, image bench: 'ABCC' is not an order"),
        (SHEET + "S1,ABCD,ABCD,ABCD,ABCD\n", "ranked twice"),
        (SHEET.partition("\n")[0], "no responses"),
        ("study,participant,image,ranking\nS0,P1,1,ABCD\n", "needs keys/S0.json"),
    ],
)
def test_bad_responses_are_explained(tmp_path, content, cause):
    (tmp_path / "r.csv").write_text(content)
    with pytest.raises((ValueError, OSError), match=cause):
        read_responses(tmp_path / "r.csv", [tmp_path])
