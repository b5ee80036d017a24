"""An MkDocs hook that lets the theme's search work on pages opened from disk.

There a browser will neither fetch the index nor start a worker from a file, but it does load
scripts. The theme's own remedy takes a script from the network, so this writes both as scripts.
"""

import json
from pathlib import Path
from typing import Any

_SCRIPT = "search/worker_from_disk.js"
_WORKER_FROM_TEXT = """if (location.protocol === "file:") {
  window.Worker = class extends Worker {
    constructor() {
      super(URL.createObjectURL(new Blob([%s], { type: "text/javascript" })));
    }
  };
}
"""


def on_config(config: Any) -> None:
    config.extra["polyfills"] = [_SCRIPT]


def on_post_build(config: Any) -> None:
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text("utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", "utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.min.js")
    (site / _SCRIPT).write_text(_WORKER_FROM_TEXT % json.dumps(worker.read_text("utf-8")), "utf-8")
