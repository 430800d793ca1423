import re
import tomllib
from html.parser import HTMLParser

import pandas as pd
import pytest
from helpers import ROOT

import bayescr as cr
from bayescr.cli import main

FILES = sorted((ROOT / "models").rglob("*.toml"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_model_file_builds_a_model_that_can_be_estimated(path, request, monkeypatch):
    source = tomllib.loads(path.read_text(encoding="utf-8"))["data"]
    if "path" in source:
        monkeypatch.setenv("BAYESCR_DATA", str(request.getfixturevalue("real")))
    model = cr.read_model(path)
    assert not model.identifiability().is_redundant
    assert model.data.simulated == ("SIMULATED" in path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[model]\nfamily = Closed", "not valid TOML"),
        ('[modle]\nfamily = "Closed"', "no setting 'modle'. Did you mean 'model'?"),
        ('[model]\nfamily = "Closed"', "--data"),
        ('[data]\npath = "none.csv"\n[model]\nfamily = "Closed"', "There is no file none.csv"),
        ('[data]\ndataset = "hares"\n[model]\nfamily = "Closd"', "Did you mean 'Closed'?"),
        ('[data]\ndataset = "hares"\n[model]\nfamily = "Closed"\np = "~ tim"', "m.toml: The formula for p uses 'tim'"),
        ('[data]\ndataset = "hares"\n[model]\nfamily = "Closed"\np = { formla = "~ 1" }', "no setting 'formla'"),
        (
            '[data]\ndataset = "hares"\n[model]\nfamily = "Closed"\n[fit]\ndraws = "many"',
            "draws must be a whole number",
        ),
        ('[data]\ndataset = "hares"\n[model]\nfamily = "Closed"\n[fit]\ntarget_accept = "high"', "target_accept must"),
        ('[data]\ndataset = "hares"\n[model]\nfamily = "Closed"\n[fit]\nrandom_seed = -1', "random_seed must"),
        ('[data]\ndataset = "hares"\npool_state = true\n[model]\nfamily = "Closed"', "Did you mean 'pool_states'?"),
        ('format = 2\n[model]\nfamily = "Closed"', "Upgrade"),
    ],
)
def test_a_wrong_file_gives_one_line_and_no_traceback(tmp_path, capsys, text, message):
    (tmp_path / "m.toml").write_text(text)
    assert main(["fit", str(tmp_path / "m.toml")]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("line", "priors"), [("", "pooled"), ('priors = "uniform"', "uniform")])
def test_a_file_can_ask_for_uniform_priors(tmp_path, line, priors):
    (tmp_path / "m.toml").write_text(f'[data]\ndataset = "hares"\n[model]\nfamily = "Closed"\n{line}')
    assert cr.read_model(tmp_path / "m.toml").priors == priors


def test_a_file_pools_the_states_of_data_given_in_place_of_its_own():
    data = cr.datasets.load("simulated_closed_2_low")
    assert cr.read_model(ROOT / "models/newts_2018/m0.toml", data).data == data.pool_states()


def test_the_draws_are_saved_before_anything_else_can_fail(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise cr.ModelError("no summary")

    monkeypatch.setattr(cr.Fit, "summary", fail)
    assert main(["fit", str(ROOT / "models/brook_trout.toml"), "--out", str(tmp_path), "--draws", "50"]) == 1
    assert cr.load(tmp_path / "fit.nc").posterior.sizes["draw"] == 50


def test_describe(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("tag,day\n007,01/02/2021\n7x,03/02/2021\n")
    command = ["describe", str(tmp_path / "a.csv"), "--id", "tag", "--time", "day"]
    assert main(command) == 1 and "dayfirst" in capsys.readouterr().err
    assert main([*command, "-o", "dayfirst=true"]) == 0 and "from 2021-02-01 to 2021-02-03" in capsys.readouterr().out


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.names, self.sources = set(), []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.names.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]


def test_fit_writes_a_folder_in_which_users_text_stays_text(tmp_path, capsys):
    design = cr.MultiPeriodStopover(cr.Captures.design(periods=[3, 3], states=["<b>", "=1+1", "$\\x$"]))
    data = design.simulate(
        {"r": 0.5, "s": 0.8, "beta": 1 / 3, "phi": 0.8, "p": 0.6, "alpha": 1 / 3, "psi": 1 / 3}, 200, random_seed=1
    )
    records = [
        (animal, occasion // 3, occasion, data.states[code - 1])
        for animal, row in enumerate(data.codes)
        for occasion, code in enumerate(row)
        if code
    ]
    pd.DataFrame(records, columns=["tag", "year", "day", "pond"]).to_csv(tmp_path / "mine.csv", index=False)
    pd.DataFrame({"state": data.states, "depth": [1.5, 2, 4]}).to_csv(
        tmp_path / "ponds.csv", index=False, sep=";", decimal=","
    )
    (tmp_path / "m.toml").write_text(
        'title = "<script>x</script>"\n[data]\nid = "tag"\ntime = "day"\nstate = "pond"\nperiod = "year"\n'
        '[model]\nfamily = "MultiPeriodStopover"\np = "~ depth"\n[[model.covariates]]\nfile = "ponds.csv"\n'
    )
    out = tmp_path / "out"
    assert (
        main(
            [
                "fit",
                str(tmp_path / "m.toml"),
                "--data",
                str(tmp_path / "mine.csv"),
                "--out",
                str(out),
                "--draws",
                "100",
                "--seed",
                "1",
            ]
        )
        == 0
    )
    assert re.search(r"Abundance by period\n", capsys.readouterr().out)
    page = Tags((out / "report.html").read_text(encoding="utf-8"))
    assert (
        not {"b", "script", "link"} & page.names
        and len(page.sources) >= 8
        and all(source.startswith(("data:", "#")) for source in page.sources)
    )
    cells = {cell for path in out.glob("*.csv") for cell in pd.read_csv(path, dtype=str).values.ravel()}
    assert "'=1+1" in cells and not any(str(cell).startswith("=") for cell in cells)
    saved = cr.load(out / "fit.nc").abundance("period").median(["chain", "draw"])
    assert pd.read_csv(out / "abundance_by_period.csv")["median"].tolist() == saved.values.tolist()


def test_rows_and_compound_tags_are_chosen_in_a_model_file_and_on_the_command_line(tmp_path, capsys):
    rows = "1,9,9,9\nplot,tag,day,kind\nA,1,1,X\nB,1,1,X\nA,1,2,X\nA,2,2,Y\nA,3,2,Y\nA,4,1,Y\n"
    (tmp_path / "2020.csv").write_text(rows, encoding="utf-8")
    data = 'path = "2020.csv"\nid = ["plot", "tag"]\ntime = "day"\nskip_rows = 1\nwhere = "kind == \'X\'"'
    (tmp_path / "a.toml").write_text(f'[data]\n{data}\n[model]\nfamily = "Closed"', encoding="utf-8")
    assert cr.read_model(tmp_path / "a.toml").data.to_frame()["id"].tolist() == ["A/1", "B/1"]
    flags = ["--id", "plot", "--id", "tag", "--time", "day", "--skip-rows", "1"]
    for arguments, n_animals in [
        ([str(tmp_path / "20*.csv"), *flags, "--where", "kind == 'X'"], 2),
        ([str(tmp_path / "a.toml"), "--where", "kind == 'Y'"], 3),
    ]:
        assert main(["describe", *arguments]) == 0
        assert re.search(rf"animals +{n_animals} ", capsys.readouterr().out)
