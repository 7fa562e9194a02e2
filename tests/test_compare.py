import json
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from yaugen._cli import app
from yaugen.codegen.support.errors import YaugenError
from yaugen.host.compare import workers

EXAMPLES = Path(__file__).parent.parent / "examples"
WALK = """
name = "walk"
dt = 0.1
[states.x]
drift = "-x"
noise = 1
range = [-8, 8]
prior = { mean = 1, std = 0.5 }
[sensors.z]
value = "x"
noise = 1
[filter]
horizon = 10
"""
METHODS = ["ekf", "particle:particles=30", "enkf", "mlpf:particles=50:substeps=2"]
QUICK = [*(f"--method={name}" for name in METHODS), "--runs=12", "--steps=30", "--target=host"]


def compare(*arguments):
    return CliRunner().invoke(app, ["compare", *map(str, arguments)], catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "walk.toml"
    path.write_text(WALK)
    return path


@pytest.fixture(scope="module")
def alone(walk):
    return compare(walk, *QUICK, "--json", "--jobs=1")


@pytest.fixture(scope="module")
def page(walk):
    log = walk.with_name("<b>&.csv")
    CliRunner().invoke(app, ["simulate", str(walk), "--steps=20", "-o", str(log)])
    compare(walk, log, "--method=ekf", "--target=host", "-j1", "-o", walk.with_name("page.html"))
    return walk.with_name("page.html")


def test_the_kalman_filter_is_found_exact_and_few_particles_are_not(alone):
    report = json.loads(alone)
    kalman, particle, *baselines = report["methods"]
    assert kalman["figures"]["deviation"]["high"] < 0.01
    assert kalman["figures"]["uncertainty"] == "honest"
    assert 0.7 / 30**0.5 < particle["figures"]["deviation"]["value"] < 0.6
    assert [row["cost"] for row in baselines] == [None, None]
    assert report["cheapest_accurate"] == "ekf"


def test_results_do_not_depend_on_the_number_of_workers(walk, alone):
    assert compare(walk, *QUICK, "--json", "--jobs=2") == alone
    assert compare(walk, *QUICK, "--json", "--jobs=1", "--seed=1") != alone.replace("d 0)", "d 1)")


def test_a_local_dask_cluster_gives_the_same_results(walk, alone):
    pytest.importorskip("distributed")
    assert compare(walk, *QUICK, "--json", "--dask=local", "--jobs=2") == alone


def test_a_scheduler_that_does_not_answer_is_reported(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(YaugenError, match="No Dask scheduler"), workers.workers(1, address):
            pass


def test_a_log_with_no_truth_is_compared_with_the_reference(walk, tmp_path):
    (tmp_path / "log.csv").write_text("z\n" + "0.5\n1\n-0.25\n" * 5)
    text = compare(walk, tmp_path / "log.csv", "--method=ekf", "--target=host", "-j1")
    assert "the 15 rows of log.csv" in text
    assert "rms error" not in text
    assert re.search(r"ekf .* 1\.00 honest +0/1 +~\d+", text)


def test_costs_are_those_that_verify_measures(walk, tmp_path):
    pytest.importorskip("unicorn")
    log, flags = tmp_path / "log.csv", ["--method=ekf", "--target=cortex-m0", "--json"]
    log.write_text("z\n" + "0.5\n1\n-0.25\n" * 5)
    cost = json.loads(compare(walk, log, *flags, "-j1"))["methods"][0]["cost"]
    verified = CliRunner().invoke(app, ["verify", str(walk), f"--log={log}", *flags])
    (check,) = json.loads(verified.stdout)["targets"]
    for key in ("flash", "ram", "mean_instructions", "max_instructions"):
        assert cost[key] == check[key]


def test_the_page_needs_nothing_else_and_escapes_what_it_quotes(page):
    text = page.read_text()
    assert [link[:5] for link in re.findall(r'(?:src|href)="([^"]*)"', text)] == ["data:"] * 4
    assert "&lt;b&gt;&amp;.csv" in text
    assert "<script" not in text


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_decodes_every_picture(page, tmp_path):
    probe = """<script>onload = () => { document.title = "widths " +
        [...document.images].map(image => image.naturalWidth).join(" ") }</script>"""
    (tmp_path / "probed.html").write_text(page.read_text() + probe)
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", *offline, "--dump-dom"]
    command += [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probed.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    widths = re.search(r"<title>widths ([\d ]+)</title>", shown)[1].split()
    assert len(widths) == 3
    assert min(map(int, widths)) > 500


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method=enkff"], "Did you mean 'enkf'"),
        (["--method=particle:200"], "--method takes KEY=VALUE"),
        (["--method=mlpf"], "steps with `next`"),
        (["--target=cortex-m4g"], "no emulated target"),
        (["--runs=1000000"], "too many to hold"),
        ([EXAMPLES / "nile.csv", "--runs=3"], "are for simulations"),
        (["--column=volume=flow"], "Give the log"),
    ],
)
def test_mistakes_are_refused_before_any_long_work(arguments, message):
    with pytest.raises(YaugenError, match=message):
        compare(EXAMPLES / "nile.toml", *arguments)


def test_the_page_never_replaces_the_model(walk):
    with pytest.raises(YaugenError):
        compare(walk, *QUICK, "-o", walk)
    assert walk.read_text() == WALK
