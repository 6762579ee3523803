"""Ask R what generated expressions and formulas give.

`python -m tests.data.ask_r` freezes a sample of its answers, so that the tests need no R.
"""

import json
import subprocess
import tempfile
from pathlib import Path

from ..support import FIXTURES
from .generated import SMALL, cases, wide_data

FROZEN = FIXTURES / "r" / "grammar.json"
_PROGRAM = """
small <- read.csv("small.csv", na.strings = "")
small[1:3] <- lapply(small[1:3], as.numeric)
wide <- read.csv("wide.csv")
# R's integers have no infinity and no negative zero, and all our numbers are doubles.
doubles <- sapply(c("+", "-", "*", "%/%", "%%"), function(sign) {
  force(sign)
  function(...) do.call(get(sign, baseenv()), lapply(list(...), as.numeric))
})
answer <- function(text, work) tryCatch(suppressWarnings(work(text)), error = function(e) "error")
value <- function(text) rep_len(as.numeric(eval(parse(text = text), c(small, doubles))), 8)
fit <- function(text) { m <- lm(as.formula(text), wide); c(m$rank, sum(residuals(m)^2)) }
for (job in list(list("expressions", value), list("formulas", fit))) {
  lines <- lapply(readLines(job[[1]]), answer, job[[2]])
  writeLines(sapply(lines, function(x) paste(format(x, digits = 15), collapse = " ")), job[[1]])
}
cat(R.version.string)
"""


def answers(count, seed):
    """Give each expression's values, and each formula's rank and residual sum of squares."""
    asked = dict(zip(("expressions", "formulas"), cases(count, seed), strict=True))
    with tempfile.TemporaryDirectory() as folder:
        SMALL.to_csv(Path(folder, "small.csv"), index=False)
        wide_data().to_csv(Path(folder, "wide.csv"), index=False)
        for name, texts in asked.items():
            Path(folder, name).write_text("\n".join(texts) + "\n")
        found = {
            "source": subprocess.check_output(["Rscript", "-e", _PROGRAM], cwd=folder, text=True)
        }
        for name, texts in asked.items():
            lines = Path(folder, name).read_text().splitlines()
            found[name] = {
                text: " ".join(line.split()) for text, line in zip(texts, lines, strict=True)
            }
    return found


if __name__ == "__main__":
    FROZEN.write_text(json.dumps(answers(400, seed=1), indent=0) + "\n")
