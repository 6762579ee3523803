"""LaTeX floats and the HTML page, in TeX and in a browser where they are installed."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import statsmodels.formula.api as smf

import mcsuite

from ..support import FORMULAS, selected_sample

LONG = "two_step_with_heteroskedasticity_robust_errors & 100% of $cost"
CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
# Runs in a frame as wide as a phone, which is narrower than a headless window can be.
PROBE = """<script>
const table = document.querySelector("#overview table");
const head = table.tHead.lastElementChild.cells[4];
const column = () => [...table.tBodies[0].rows].map(row => row.cells[4].textContent);
const seen = {orders: [column()], frame: innerWidth};
for (const _ of [1, 2, 3]) { head.querySelector("button").click(); seen.orders.push(column()); }
for (const link of document.querySelectorAll("nav a")) link.click();
seen.closed = document.querySelectorAll("details:not([open])").length;
addEventListener("load", () => {
  seen.page = document.documentElement.scrollWidth;
  seen.images = [...document.images].map(image => image.naturalWidth);
  parent.postMessage(JSON.stringify(seen), "*");
});
</script>"""
PHONE = """<script>onmessage = event => document.querySelector("pre").append(event.data)</script>
<pre></pre><iframe src="page.html" width="375" height="700"></iframe>"""


@pytest.fixture
def long_names(imported, estimates):
    return imported(estimates.replace({"noisy": LONG}))


def test_long_names_leave_room_for_the_figures(long_names):
    text = long_names.report()
    assert max(map(len, text.splitlines())) <= 100 and len(text.splitlines()) < 150
    assert f"[1] {LONG}." in " ".join(text.split())


def test_each_table_gets_a_file_and_a_label_of_its_own(cli, grid):
    flags = ("--table", "overview", "--table", "performance", "--split", "tables")
    assert cli("report", grid.folder, *flags).status == 0
    files = {path.stem: path.read_text("utf-8") for path in Path("tables").iterdir()}
    assert len(files) == 13 and "overview-outcome-x" in files
    for key, text in files.items():
        assert rf"\label{{tab:grid:{key}}}" in text and "D{.}{.}" in text
    assert r"\label" not in grid.report("latex") and "More with" not in grid.report("latex")


def test_stars_follow_the_p_values():
    data = selected_sample(300).dropna(subset="y")
    for formula in ("y ~ a + b", "y ~ a + I(b > 1) + I(a > 0)"):
        fit, peer = mcsuite.fit("ols", data, outcome=formula), smf.ols(formula, data).fit()
        text = mcsuite.side_by_side([fit, fit], stars=True, digits=4)
        for name in peer.params.index:
            stars = "*" * sum(peer.pvalues[name] < size for size in (0.1, 0.05, 0.01))
            assert f"{peer.params[name]:.4f}{stars} " in text
        assert "***" in text and "*" not in mcsuite.side_by_side([fit, fit])


def test_a_notebook_is_given_pictures(imported, estimates):
    plots = imported(estimates.query("rho == 0 and effect == 0 and n == 100")).plots()
    assert plots._repr_html_().count("<img") == len(plots) > 2
    fit = mcsuite.fit("truncated_probit", selected_sample(), **FORMULAS["truncated_probit"])
    assert fit.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_floats_compile_and_fit_the_page(long_names):
    fits = [mcsuite.fit(name, selected_sample(), **FORMULAS[name]) for name in ("heckman", "ols")]
    tall = long_names.report("latex", floats=True, standalone=True, by="effect")
    assert "(continued)" in tall
    for text in (
        tall,
        long_names.report("latex", floats=True, standalone=True, versus="exact"),
        long_names.report("latex", standalone=True),
        mcsuite.side_by_side(fits, "latex", floats=True, stars=True, standalone=True),
        fits[0].summary("latex", floats=True, standalone=True),
    ):
        Path("page.tex").write_text(text, "utf-8")
        command = ["pdflatex", "-halt-on-error", "page.tex"]
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stdout[-600:]
        assert not re.search(rb"Overfull \\.box \(\d\d|too large", done.stdout), done.stdout[-900:]


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_page_sorts_and_fits_a_phone(long_names):
    page = long_names.report("html")
    assert len(page.encode()) < 2.5e6 and not re.search("https?:", page)
    Path("page.html").write_text(page.replace("</body>", f"{PROBE}</body>"), "utf-8")
    Path("phone.html").write_text(PHONE)
    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
        "--disable-background-networking", "--disable-component-update", "--dump-dom",
        "--virtual-time-budget=5000", f"--user-data-dir={Path('profile').absolute()}",
    ]  # fmt: skip
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    address = Path("phone.html").absolute().as_uri()
    shown = subprocess.run([CHROMIUM, *flags, address], capture_output=True, text=True, timeout=120)
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", shown.stdout)[1]))
    first, up, down, back = (
        [float(cell.replace("\u2212", "-").rstrip("†")) for cell in order]
        for order in seen["orders"]
    )
    assert first != up == sorted(first) == down[::-1] and back == first and min(first) < 0
    assert seen["page"] <= seen["frame"] == 375 and not seen["closed"]
    assert seen["images"] and all(seen["images"])
