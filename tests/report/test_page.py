import base64
import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.runs import TITLE

CHROMIUM = (
    os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
)
# The report forbids scripts, so it is measured from a page that frames it.
PROBE = """<meta charset=utf-8>
<iframe id=frame style="width:%dpx;height:800px;border:0"></iframe><pre id=answer></pre>
<script>
frame.onload = () => {
  const page = frame.contentDocument, root = page.documentElement;
  answer.textContent = JSON.stringify({
    title: page.title,
    headings: [...page.querySelectorAll("h2, h3")].map(h => h.textContent),
    scripts: page.scripts.length,
    images: [...page.images].map(image => image.naturalWidth > 0),
    overflow: root.scrollWidth - root.clientWidth,
  });
};
frame.srcdoc = new TextDecoder().decode(Uint8Array.from(atob("%s"), c => c.charCodeAt(0)));
</script>"""


def test_the_report_refers_to_nothing_outside_itself(showcase):
    page = (showcase.out / "report.html").read_text(encoding="utf-8")
    assert {link[:5] for link in re.findall(r'src="([^"]*)', page)} == {"data:"}
    assert {link[0] for link in re.findall(r'href="([^"]*)', page)} == {"#"}


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
@pytest.mark.parametrize("width", [1280, 360])
def test_chromium_shows_it_whole_and_text_stays_text(showcase, tmp_path, width):
    probe = tmp_path / "probe.html"
    probe.write_text(
        PROBE % (width, base64.b64encode((showcase.out / "report.html").read_bytes()).decode())
    )
    quiet = "headless disable-gpu disable-quic no-first-run"
    quiet += " disable-background-networking disable-component-update disable-sync"
    options = [f"--{name}" for name in quiet.split()] + ["--no-sandbox"] * (os.geteuid() == 0)
    command = [
        CHROMIUM,
        *options,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        probe.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search(r'<pre id="answer">(.*?)</pre>', dom)[1]))
    assert {TITLE, "Warnings", "Limits", "Fock content", "Settings", "Provenance"} <= set(
        seen["headings"]
    )
    assert (seen["title"], seen["scripts"], seen["overflow"]) == ("lfpipe report", 0, 0)
    assert seen["images"] == [True] * len(list(showcase.out.glob("*/*.png")))
