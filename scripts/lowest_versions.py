"""Print, as pins for pip, the lowest version that pyproject.toml allows of each dependency."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["cluster"], *extras["formats"]):
    print(requirement.split(",")[0].replace(">=", "=="))
