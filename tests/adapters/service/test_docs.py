"""The manual's pages on the service: the first session runs as it is written, and nothing is left unlisted."""

import json
import re
import shlex
import subprocess

from adapters.service.metrics import Metrics
from adapters.service.settings import ServiceSettings
from tests.support.audit import assert_applied_exactly_once
from tests.support.cli import hmrs
from tests.support.mosquitto import Observer, require
from tests.support.service import ROOT, Command


def test_each_mosquitto_pub_example_gets_the_answer_shown(tmp_path, broker):
    page = (ROOT / "docs/integrator/integration.md").read_text("utf-8")
    init, serve = (
        [word.replace("mqtt://localhost:1883", broker.url) for word in shlex.split(line)[1:]]
        for line in re.search(r"```sh\n(.*?)\n```", page, re.DOTALL)[1].splitlines()
    )
    examples = re.findall(r"^\$ mosquitto_pub (.*)\n((?:\{.*\n)+)", page, re.MULTILINE)
    assert len(examples) == page.count("$ mosquitto_pub") > 0

    assert hmrs(init[0], tmp_path / init[1]).code == 0
    serve = [tmp_path / word if word.startswith("shop/") else word for word in serve]
    expected = []
    with Observer(broker.port, "shop") as observer, Command(*serve, "--http-port", "0") as service:
        observer.latest("status", lambda status: status["online"])
        for arguments, answers in examples:
            address = ["-h", "127.0.0.1", "-p", str(broker.port)]
            subprocess.run([require("mosquitto_pub"), *address, *shlex.split(arguments)], check=True)
            expected += map(json.loads, answers.splitlines())
            observer.first("acks", since=len(expected) - 1)
            assert observer.heard["acks"] == expected
        observer.first("schedule", lambda schedule: expected[-1]["event_id"] in schedule["caused_by"])
        service.stop()
    assert_applied_exactly_once(tmp_path / "shop" / "state", expected)


def test_the_settings_page_lists_every_setting():
    page = (ROOT / "docs/reference/settings.md").read_text("utf-8")
    assert [name for name in ServiceSettings.model_fields.keys() - {"format"} if f"`{name}`" not in page] == []


def test_the_settings_page_lists_every_metric():
    page = (ROOT / "docs/reference/settings.md").read_text("utf-8")
    names = [family.name for family in Metrics().registry.collect() if family.name.startswith("hmrs_")]
    assert names and [name for name in names if f"`{name}" not in page] == []
