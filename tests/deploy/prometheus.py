"""A real Prometheus on loopback, which is asked the dashboard's queries as Grafana would ask them."""

import json
import math
import time

import urllib3
import yaml

from deploy.local.processes import ProcessGroup, free_port
from deploy.local.waiting import wait_for
from tests.deploy.tools import CHART, PATIENCE, installed

DASHBOARD = json.loads((CHART / "files" / "dashboard.json").read_text())
ALERTS = CHART / "files" / "alerts.yaml"
QUERIES = {
    (panel["title"], target.get("legendFormat", "")): target["expr"]
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", ())
}


class Prometheus:
    def __init__(self, ports):
        program = installed("prometheus")
        self._group, self._port = ProcessGroup(), free_port()
        targets = [{"targets": [f"127.0.0.1:{port}" for port in ports]}]
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(ALERTS)],
            "scrape_configs": [{"job_name": "recolor", "static_configs": targets}],
        }
        file = self._group.folder / "prometheus.yaml"
        file.write_text(yaml.safe_dump(config))
        flags = f"--config.file={file}", f"--storage.tsdb.path={file.parent / 'data'}"
        self._process = self._group.start(
            "prometheus", [program, *flags, f"--web.listen-address=127.0.0.1:{self._port}"]
        )

    def query(self, expression):
        """Pairs of labels and a value. Like Grafana, it has nothing to show for NaN."""
        self._process.check()
        with urllib3.HTTPConnectionPool("127.0.0.1", self._port, timeout=60, retries=False) as pool:
            try:
                response = pool.request("GET", "/api/v1/query", fields={"query": expression})
            except urllib3.exceptions.HTTPError as error:
                raise AssertionError("Prometheus is not listening") from error
        assert response.status == 200, (expression, response.data)
        found = [(each["metric"], float(each["value"][1])) for each in response.json()["data"]["result"]]
        return [(labels, value) for labels, value in found if math.isfinite(value)]

    def board(self, policy=".*"):
        """What the dashboard shows now: for each panel, the value of each series by its legend."""
        shown = {}
        for (title, legend), expression in QUERIES.items():
            for name, value in {"$policy": policy, "$__range": "1h", "$__rate_interval": "1h"}.items():
                expression = expression.replace(name, value)
            found = self.query(expression)
            assert found, f"no data for {legend or 'the value'} in {title}: {expression}"
            for labels, value in found:
                name = _legend(legend, labels)
                assert name not in shown.setdefault(title, {}), f"{title} shows {name} twice"
                shown[title][name] = value
        return shown

    def wait_shows(self, expected, policy=".*"):
        """Waits until every query has data and these panels show these values. Returns the whole board."""

        def matches():
            shown = self.board(policy)
            assert {title: shown[title] for title in expected} == expected
            return shown

        return wait_for(matches, "the dashboard to agree", timeout=PATIENCE)

    def wait_scraped(self, replicas):
        """Waits until what the replicas show now has been scraped."""
        now = time.time()
        wait_for(lambda: len(self.query(f"timestamp(up) > {now} and up == 1")) == replicas, timeout=PATIENCE)

    def close(self):
        self._group.close()


def _legend(template, labels):
    for name in ("policy", *labels):
        template = template.replace("{{" + name + "}}", labels.get(name, ""))
    return template.strip()
