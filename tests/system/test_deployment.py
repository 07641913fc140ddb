"""No Docker engine is needed: the Compose file is validated, and its commands are run on real servers."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.system.servers import free_port, postgres_programs
from tests.system.service import KALMANAC, Service, wait_for

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent


def test_the_compose_file_fits_its_schema_and_has_bounds_and_no_password():
    subprocess.run(
        [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml"], check=True
    )
    text = (ROOT / "docker-compose.yml").read_text()
    assert set(re.findall(r"\$\{\w+_PASSWORD(..)", text)) == {":?"}
    for service in yaml.safe_load(text)["services"].values():
        assert {"healthcheck", "mem_limit"} <= service.keys()
        assert "max-size" in service["logging"]["options"]


def test_behind_tls_djangos_check_for_deployment_is_clean(tmp_path):
    environment = {"KALMANAC_HOME": str(tmp_path), "KALMANAC_URL": "https://kalmanac.example.org"}
    command = [KALMANAC, "check", "--deploy", "--fail-level", "WARNING"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
def test_the_compose_files_commands_and_health_checks_on_postgres_and_redis(tmp_path, postgres):
    postgres.new_database("kalmanac")
    text = (ROOT / "docker-compose.yml").read_text()
    # What Compose would fill in, and this machine's loopback in place of its network.
    changes = {"POSTGRES_PASSWORD": postgres.password, "REDIS_PASSWORD": "r3d1s"}
    text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda match: changes[match[1]], text).replace("$$", "$")
    text = re.sub(r"\$\{\w+:-([^}]*)\}", r"'\1'", text.replace("${KALMANAC_LISTEN:-127.0.0.1:8000}", "8000"))
    ports = {"5432": postgres.port, "6379": free_port(), "8000": free_port()}
    text = re.sub(r"\b(5432|6379|8000)\b", lambda match: str(ports[match[1]]), text)
    services = yaml.safe_load(re.sub(r"(?<=@)(database|broker)|0\.0\.0\.0", "127.0.0.1", text))["services"]
    web = Service(tmp_path, *services["web"]["command"][2:], **services["web"]["environment"])

    def environment(name):
        own = {"PATH": f"{BIN}:{postgres_programs()}:{os.environ['PATH']}", "KALMANAC_HOME": str(tmp_path / name)}
        return web.environment | own | services[name]["environment"] | {"no_proxy": "*"}

    def is_healthy(name):
        kind, *command = services[name]["healthcheck"]["test"]
        return not subprocess.run(
            command, shell=kind == "CMD-SHELL", env=environment(name), capture_output=True
        ).returncode

    assert not any(map(is_healthy, ("broker", "worker", "web")))
    commands = {
        "broker": [*services["broker"]["command"], "--bind", "127.0.0.1"],
        "worker": services["worker"]["command"],
    }
    # The worker and the site start together, each with its own home, and so both migrate.
    started = [subprocess.Popen(command, env=environment(name), cwd=tmp_path) for name, command in commands.items()]
    try:
        with web:
            wait_for(lambda: all(map(is_healthy, services)), "every health check")
            assert web.finished(web.submit(web.simulate("wti-oil")))["summary"]["metrics"]["observations"] > 8_000
            assert web.get("status/").json()["database"] == "PostgreSQL"
            assert web.session.get(f"{web.url}/healthz", headers={"Host": "other.example.org"}).status_code == 400
    finally:
        for process in reversed(started):
            process.terminate()
            process.wait()


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(tmp_path):
    with Service(tmp_path, "--workers", "1", KALMANAC_JOB_SECONDS="5") as service:
        service.finished(service.submit(service.simulate("garch-paper", length=200)))
        study = service.post("studies/", scenario="garch-paper", scenario_settings={"length": 200}, runs=2)
        service.finished(study["id"], kind="studies")
        admin = service.command("adduser", "fuzzer", "--admin").stdout.split()[-1]
        checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        command = [
            *(BIN / "schemathesis", "run", f"{service.url}/api/v1/schema/", "-H", f"Authorization: Token {admin}"),
            *(
                "--checks",
                checks,
                "--phases",
                os.environ.get("TEST_PHASES", "fuzzing"),
                "--max-examples",
                os.environ.get("TEST_EXAMPLES", "10"),
            ),
            *("--generation-deterministic", "--suppress-health-check", "all", "--request-timeout", "90"),
            *("--exclude-operation-id", "tokens_destroy"),  # it would revoke its own
        ]
        done = subprocess.run(command, cwd=tmp_path, env={"no_proxy": "*"}, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-8_000:]
        assert "Traceback" not in service.log.read_text()
