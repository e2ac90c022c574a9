"""Reporting when an output of one person has nobody to send."""

from urllib.parse import parse_qsl

from hmdmocap.app_server.endpoint import Endpoint
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Snapshot
from hmdmocap.outputs.files import BvhOutput, JsonlOutput, why_absent
from hmdmocap.outputs.output import Output

_KIND = "output has no body"
_PATIENCE_S = 5.0  # for peers to meet, and a headset to be put on


class BodySelector:
    """The person that a URL names with `body=`, or else the wearer."""

    def __init__(self, url: str, problems: Problems, reports_at_end: bool) -> None:
        self._url, self._problems, self._reports_at_end = url, problems, reports_at_end
        self._id = dict(parse_qsl(url.strip().rpartition("?")[2])).get("body", "")
        self._since_s: float | None = None
        self._ever_came = False
        self._others: set[str] = set()

    @staticmethod
    def of(url: str, output: Output, problems: Problems) -> "BodySelector | None":
        takes_everyone = isinstance(output, JsonlOutput | Endpoint)
        return None if takes_everyone else BodySelector(url, problems, not isinstance(output, BvhOutput))

    def check(self, snapshot: Snapshot) -> None:
        if snapshot.body(self._id):
            self._since_s, self._ever_came = snapshot.time_s, True
            self.forget()
        elif self._id or not self._ever_came:  # a wearer who is lost later is the headset's to report
            self._others = {body.id for body in snapshot.bodies} or self._others
            self._since_s = snapshot.time_s if self._since_s is None else self._since_s
            if snapshot.time_s - self._since_s > _PATIENCE_S:
                self._report()

    def close(self) -> None:
        if self._reports_at_end and self._since_s is not None and not self._ever_came:
            self._report()

    def forget(self) -> None:
        self._problems.clear(_KIND, self._url)

    def _report(self) -> None:
        self._problems.report(_KIND, f"{self._url} gets no body: {why_absent(self._id, self._others)}", self._url)
