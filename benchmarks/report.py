"""The size and speed of the HTML report. Run `python -m benchmarks.report [PLAN.json ...] [--data DIR]`.

Without saved plans it first plans germany50 and rf1239.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser

from benchmarks.browser import chromium
from pathloom.cli.report.page import render_report
from pathloom.formats.saved_plan import load_plan

_TRIES = 9
_PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
_TIMED = f"""async (change) => {{
  const start = performance.now();
  update(change);
  await {_PAINTED};
  return performance.now() - start;
}}"""


def _planned(folder: Path, data: Path) -> list[Path]:
    inputs = {
        "germany50": [
            "topohub:sndlib/germany50",
            "--capacity",
            "400",
            "--protect",
            "shared",
            "--time-limit",
            "10",
        ]
    }
    large = [data / "repetita" / f"rf1239_real_hard.{kind}" for kind in ("graph", "demands")]
    if large[0].exists():
        inputs["rf1239"] = [*map(str, large), "--placement-method", "cspf", "--time-limit", "40"]
    else:
        print(f"Skipped rf1239: {large[0]} is absent.")
    for name, words in inputs.items():
        with (folder / f"{name}.json").open("w") as out:
            subprocess.run(
                [sys.executable, "-m", "pathloom.cli", "plan", *words, "--json"], stdout=out, check=False
            )
    return [folder / f"{name}.json" for name in inputs]


def _row(browser: Browser, saved: Path, file: Path) -> list[str]:
    plan = load_plan(str(saved))
    start = time.perf_counter()
    file.write_text(render_report(plan))
    writing = time.perf_counter() - start
    page = browser.new_page(viewport={"width": 1360, "height": 850})
    page.goto(file.as_uri())
    opening = page.evaluate(f"{_PAINTED}.then(() => performance.now())")
    count = len(plan.demands)
    costliest = sorted(enumerate(plan.analysis.failures), key=lambda item: -item[1].lost)[:_TRIES]
    actions = (
        [{"demand": step * count // _TRIES} for step in range(_TRIES)],
        [{"failure": failure} for failure, _ in costliest],
        [{"search": plan.demands[step * count // _TRIES].source[:4]} for step in range(_TRIES)],
    )
    times = []
    for changes in actions:
        page.evaluate("update(NOTHING)")
        times.append(statistics.median(page.evaluate(_TIMED, change) for change in changes))
    page.close()
    size = f"{file.stat().st_size / 1e6:.2f} MB"
    return [
        saved.stem,
        f"{count:,}",
        size,
        f"{writing:.2f} s",
        *(f"{ms:,.0f} ms" for ms in (opening, *times)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plans", nargs="*", type=Path)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    arguments = parser.parse_args()
    if (program := shutil.which("chromium")) is None:
        sys.exit("chromium is not on PATH")
    with tempfile.TemporaryDirectory() as folder:
        plans = arguments.plans or _planned(Path(folder), arguments.data)
        print("| Plan | Demands | Size | Write | Open | Pick a demand | Pick a failure | Search |")
        print("|---" + "|---:" * 7 + "|")
        with chromium(program) as browser:
            for saved in plans:
                print(f"| {' | '.join(_row(browser, saved, Path(folder) / 'plan.html'))} |")


if __name__ == "__main__":
    main()
