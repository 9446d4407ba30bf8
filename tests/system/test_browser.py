"""The Prefect UI and the report, in Chromium. Screenshots are left in the test's temporary folder."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from processes import environment, finished, free_port, manifest_in, running
from support import CASES, QUICK, flags

pytestmark = pytest.mark.system


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=["--enable-unsafe-swiftshader"]).new_page(
            viewport={"width": 1400, "height": 1600}
        )
        page.set_default_timeout(90_000)
        page.elsewhere = []

        def keep_local(route):
            if route.request.url.startswith(("http://127.0.0.1:", "file:")):
                return route.continue_()
            page.elsewhere.append(route.request.url)
            return route.abort()

        page.route("**/*", keep_local)
        yield page


def test_a_run_made_with_no_server_shows_in_the_ui(page, tmp_path):
    env, port = environment(PREFECT_HOME=tmp_path / "home"), free_port()
    done = finished("scrflow", "run", CASES / "published", *flags(QUICK), "--out", tmp_path / "out", env=env)
    assert done.returncode == 0 and "Run folder" in done.stdout
    assert not [word for word in ("Traceback", "| INFO", "| ERROR") if word in done.stderr]
    record = manifest_in(tmp_path / "out")
    flow_run, address = record["attempts"][0]["flow_run_id"], f"http://127.0.0.1:{port}"
    with running("scrflow", "ui", "--port", port, env=env, stdout=subprocess.PIPE) as ui:
        link = re.search(r"http\S+", ui.stdout.readline())[0]
        assert link.startswith(address)
        tasks = page.request.post(f"{address}/api/task_runs/filter").json()
        assert {task["name"]: task["state_name"] for task in tasks} == dict.fromkeys(record["stages"], "Completed")
        artifacts = page.request.post(f"{address}/api/artifacts/filter").json()
        assert {artifact["task_run_id"] for artifact in artifacts} == {task["id"] for task in tasks}

        page.goto(link)
        page.get_by_role("link", name=record["run_id"]).first.click()
        page.wait_for_url(f"{link}/flow-run/{flow_run}*")
        page.get_by_text("ChecksFailed").first.wait_for()
        page.get_by_role("tab", name="Details").click()
        page.get_by_text("checks failed: equity_martingale").first.wait_for()
        page.locator("canvas").wait_for()
        # The graph glides into place, and gives no sign when it has.
        page.wait_for_timeout(5000)
        page.screenshot(path=tmp_path / "graph.png")
        page.get_by_role("tab", name="Task Runs").click()
        page.get_by_role("link", name=re.compile("report$")).first.wait_for()
        page.screenshot(path=tmp_path / "tasks.png")
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("published-scr", exact=True).first.wait_for()
        page.screenshot(path=tmp_path / "artifacts.png")
        for key, shown in {
            "published-loss-distribution": page.locator("img[src^='data:image/png']"),
            "published-scr": page.get_by_text("The SCR is the 99.5% quantile of the loss"),
            "published-checks": page.get_by_role("cell", name="equity_martingale", exact=True),
        }.items():
            artifact = next(artifact for artifact in artifacts if artifact["key"] == key)
            page.goto(f"{link.removesuffix('/runs')}/artifacts/artifact/{artifact['id']}")
            shown.first.wait_for()
            page.screenshot(path=tmp_path / f"{key}.png")
            assert "&#" not in page.inner_text("body")


@pytest.mark.parametrize("run", ["quick_run", "toy_run"])
def test_the_report_answers_on_its_first_screen_fits_a_phone_and_prints_whole(page, run, request, tmp_path):
    run = request.getfixturevalue(run)
    page.set_viewport_size({"width": 1400, "height": 900})
    page.goto(Path(shutil.copy(run.path / "report.html", tmp_path)).as_uri())
    text = page.inner_text("body")
    assert all(check["detail"] in text for check in run.summary["checks"] if not check["passed"])
    assert page.locator(".opening").evaluate("part => part.getBoundingClientRect().bottom") < 900
    detail = page.get_by_role("heading", name="Each factor alone", include_hidden=True)
    assert not detail.is_visible() and page.evaluate("document.body.scrollHeight") < 2500
    page.screenshot(path=tmp_path / "desktop.png")

    page.emulate_media(media="print")
    assert detail.evaluate("heading => heading.checkVisibility()")
    assert page.evaluate("document.body.scrollHeight") > 4000
    page.emulate_media(media="screen")

    page.set_viewport_size({"width": 390, "height": 844})
    for summary in page.locator("summary").all():
        summary.click()
    assert detail.is_visible()
    assert page.evaluate("document.images.length >= 3 && [...document.images].every(i => i.naturalWidth && i.alt)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth") and not page.elsewhere
    page.screenshot(path=tmp_path / "phone.png")
