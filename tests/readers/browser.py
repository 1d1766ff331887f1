"""Headless Chromium with one tab, driven over a pipe by the DevTools protocol."""

import json
import os
import select
import shutil
import subprocess
import sys

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--remote-debugging-pipe"),
)
PATIENCE = 120
"""In seconds, for a browser that says nothing at all."""

# Chromium reads its commands from descriptor 3, and answers on 4.
_LAUNCH = "import os, sys; os.dup2(0, 3); os.dup2(1, 4); os.dup2(2, 1); os.execv(sys.argv[1], sys.argv[1:])"


class Browser:
    def __init__(self, profile):
        as_root = ["--no-sandbox"] * (os.geteuid() == 0)
        command = [sys.executable, "-c", _LAUNCH, CHROMIUM, *FLAGS, *as_root, f"--user-data-dir={profile}"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen([*command, "about:blank"], **pipes)
        self._unread, self._last_id, self._tab = b"", 0, {}
        self.events = []
        target = self.send("Target.createTarget", url="about:blank")
        self._tab = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log"):
            self.send(f"{domain}.enable")

    def close(self):
        with self._process:
            self._process.terminate()

    def send(self, method, **params):
        self._last_id += 1
        message = {"id": self._last_id, "method": method, "params": params, **self._tab}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != self._last_id:
            self.events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def wait_for(self, method, **params):
        """Return the parameters of the first such event since `events` was cleared."""
        while True:
            for event in self.events:
                if event["method"] == method and params.items() <= event["params"].items():
                    return event["params"]
            self.events.append(self._receive())

    def visit(self, path, width=1280, height=720, scale=1):
        self.events.clear()
        size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.send("Page.navigate", url=path.as_uri())
        self.wait_for("Page.loadEventFired")

    def evaluate(self, expression):
        answer = self.send("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def until(self, condition):
        """Wait two frames, and then for the first in which a JavaScript condition holds."""
        self.evaluate(f"""(async () => {{
            for (let frame = 0; frame < 2 || !({condition}); frame++) await new Promise(requestAnimationFrame);
        }})()""")

    def choose_files(self, expression, paths):
        """Put files in the input element that an expression gives."""
        found = self.send("Runtime.evaluate", expression=expression)["result"]
        self.send("DOM.setFileInputFiles", objectId=found["objectId"], files=list(map(str, paths)))

    def drop(self, path):
        data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
        for step in ("dragEnter", "dragOver", "drop"):
            self.send("Input.dispatchDragEvent", type=step, x=600, y=300, data=data)

    def mouse(self, step, x, y, **params):
        self.send("Input.dispatchMouseEvent", type=f"mouse{step}", x=x, y=y, **params)

    def complaints(self):
        """Return the uncaught errors and the browser's own, such as a breach of the page's policy."""
        kinds = ("Runtime.exceptionThrown", "Log.entryAdded")
        found = [event["params"] for event in self.events if event["method"] in kinds]
        return [params for params in found if params.get("entry", {}).get("level", "error") == "error"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE)[0], "Chromium does not answer"
            piece = os.read(self._process.stdout.fileno(), 1 << 20)
            assert piece, "Chromium has ended"
            self._unread += piece
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)
