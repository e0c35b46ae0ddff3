"""Metrics, logs, and the files in deploy/."""

import json
import logging
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from grpc import StatusCode

from basinplan import ServerError
from basinplan.service.logs import LineFormatter
from tests.cli.running import run
from tests.service.support import (
    fails_with,
    fetch,
    metric,
    small_study,
    wait_until,
)

DEPLOY = Path(__file__).parents[2] / "deploy"
needs_prometheus = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")), reason="needs Prometheus"
)


def promtool(*arguments, text=None):
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_metrics_count_calls_and_work(serve):
    server = serve(with_metrics=True)
    plan = server.client.plan(small_study(), method="classic")
    with pytest.raises(ServerError):
        server.client.get_run("missing")

    def count(name, **labels):
        return metric(server.metrics, name, **labels)

    wait_until(lambda: count("grpc_server_handled_total") == 2)
    wait_until(lambda: not count("basinplan_runs_active"))
    assert count("grpc_server_started_total", grpc_type="server_stream") == 1
    assert count("grpc_server_handled_total", grpc_method="Plan", grpc_code="OK") == 1
    assert count("grpc_server_handled_total", grpc_method="GetRun", grpc_code="NotFound") == 1
    assert count("grpc_server_handling_seconds_count") == 2
    assert count("grpc_server_msg_received_total") == 2
    assert count("grpc_server_msg_sent_total", grpc_method="Plan") == plan.generations + 1
    assert count("basinplan_generations_total") == plan.generations
    assert count("basinplan_runs_total", outcome="succeeded") == count("basinplan_runs_total") == 1
    assert count("basinplan_solves_total", status="optimal") >= plan.solves
    assert count("basinplan_sweeps_total") > plan.solves
    assert count("basinplan_solve_seconds_total") > 0


def test_no_label_comes_from_a_caller(serve):
    server = serve(with_metrics=True)
    started = server.client.start_run(small_study(name="Zanzibar"), request_id="Zanzibar")
    server.client.wait_run(started.id)
    with fails_with(StatusCode.UNIMPLEMENTED):
        server.channel.unary_unary("/Zanzibar/Zanzibar")(b"")
    page = fetch(f"http://{server.metrics}/metrics")
    assert "StartRun" in page
    assert not re.search(f"Zanzibar|{started.id}|Alder", page)


@pytest.mark.parametrize("as_json", [False, True])
def test_a_name_cannot_forge_a_log_line(server, caplog, as_json):
    caplog.set_level(logging.INFO, "basinplan")
    name = 'x"}\n{"level": "error"\r\x1b[2J\u2028\x85 %s'
    started = server.client.start_run(small_study(name=name))
    (record,) = (record for record in caplog.records if record.message == "run accepted")
    line = LineFormatter(as_json=as_json).format(record)
    assert line.isprintable()
    if as_json:
        assert json.loads(line).items() >= {"study": name, "run_id": started.id}.items()
    else:
        assert f'info: run accepted run_id="{started.id}"' in line


def test_the_deployment_files_set_only_variables_that_exist():
    known = set(re.findall(r"BASINPLAN_[A-Z_]+", run("serve", "--help").out))
    for path in (DEPLOY.parent / "Dockerfile", DEPLOY / "kubernetes.yaml"):
        assert set() < set(re.findall(r"BASINPLAN_[A-Z_]+", path.read_text())) <= known


@needs_prometheus
def test_promtool_accepts_the_configuration_and_each_alert_fires():
    promtool("check", "config", DEPLOY / "prometheus.yml")
    promtool("test", "rules", DEPLOY / "alerts.test.yml")


@needs_prometheus
def test_a_real_prometheus_scrapes_every_metric_that_the_alerts_use(serve, tmp_path):
    server = serve(with_metrics=True, data=tmp_path / "runs")
    server.client.plan(small_study())
    promtool("check", "metrics", text=fetch(f"http://{server.metrics}/metrics"))

    config = yaml.safe_load((DEPLOY / "prometheus.yml").read_text())
    config["global"]["scrape_interval"] = "200ms"
    config["scrape_configs"][0]["static_configs"] = [{"targets": [str(server.metrics)]}]
    (tmp_path / "prometheus.yml").write_text(json.dumps(config))
    shutil.copy(DEPLOY / "alerts.yml", tmp_path)
    wanted = set(re.findall(r"basinplan_\w+", (DEPLOY / "alerts.yml").read_text()))
    log = tmp_path / "log"
    flags = "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb"
    with log.open("w") as errors:
        command = ["prometheus", *flags, "--web.listen-address=127.0.0.1:0"]
        process = subprocess.Popen(command, cwd=tmp_path, stderr=errors)
    try:
        wait_until(lambda: "ready to receive" in log.read_text())
        address = re.search(r"address=(127\.0\.0\.1:[1-9]\d*)", log.read_text())[1]
        names = f"http://{address}/api/v1/label/__name__/values"
        assert wanted <= set(wait_until(lambda: json.loads(fetch(names))["data"]))
    finally:
        process.kill()
        process.wait()
