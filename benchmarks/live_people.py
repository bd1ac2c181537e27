"""People on the pages. They make the requests that a browser makes, and note when a figure first shows."""

import json
import math
import re
import threading
import time
from bisect import bisect_left
from contextlib import closing, suppress
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException

from benchmarks import bench, live_flow
from common.errors import Busy

# As in pulse.js.
REST_SECONDS = 0.5
ANYWAY_SECONDS = 10
RATIO_LOOK_SECONDS = 0.25


@dataclass
class Sightings:
    """When a count that only grows was seen to have grown."""

    counts: list[int] = field(default_factory=list)
    times: list[float] = field(default_factory=list)

    @property
    def latest(self) -> int:
        return self.counts[-1] if self.counts else 0

    def note(self, count: int) -> None:
        if count > self.latest:
            self.times.append(time.time())
            self.counts.append(count)

    def first_reached(self, count: int) -> float:
        place = bisect_left(self.counts, count)
        return self.times[place] if place < len(self.counts) else math.inf


class Reader:
    """Has the home page open. A supervisor's shows how many trades are out of range today."""

    def __init__(self, site: bench.Site, cookie: str, stop: threading.Event) -> None:
        self.site, self.cookie, self.stop = site, cookie, stop
        self.out_of_range, self.is_staff = Sightings(), False
        self._has_news = threading.Event()

    def listen(self) -> None:
        while not self.stop.wait(0.5):
            with closing(HTTPConnection("127.0.0.1", self.site.port)) as stream, suppress(OSError, HTTPException):
                stream.request("GET", "/pulse/stream/", headers={"Cookie": self.cookie, "Accept": "text/event-stream"})
                for line in stream.getresponse():
                    if self.stop.is_set():
                        return
                    if line == b"data: news\n":
                        self._has_news.set()

    def read(self) -> None:
        headers = {"Cookie": self.cookie, "HX-Request": "true", "X-Unattended": "true"}
        known, stale_at = None, 0.0
        while not self.stop.is_set():
            self._has_news.clear()
            asked = time.time()
            with suppress(Busy):
                [news] = re.findall(r'data-news="(.*?)"', self.site.request("/pulse/", headers).decode())
                if news != known or asked > stale_at:
                    page = self.site.request("/", headers).decode()
                    patience = re.search(r'data-patience="(\d+)"', page)
                    known, stale_at = news, asked + (int(patience[1]) if patience else ANYWAY_SECONDS)
                    if shown := re.search(r"<strong>([\d,]+)</strong> out of range", page):
                        self.is_staff = True
                        self.out_of_range.note(int(shown[1].replace(",", "")))
            time.sleep(max(asked + REST_SECONDS - time.time(), 0))
            self._has_news.wait(ANYWAY_SECONDS - REST_SECONDS)


def watch_ratio(site: bench.Site, cookie: str, stop: threading.Event, seen: Sightings) -> None:
    while not stop.wait(RATIO_LOOK_SECONDS):
        with suppress(Busy):
            answer = site.request(f"/api/v1/otr/ratios/?participant={live_flow.MARKER_FIRM}", {"Cookie": cookie})
            seen.note(sum(int(row["ordered_volume"]) for row in json.loads(answer)["results"]))
