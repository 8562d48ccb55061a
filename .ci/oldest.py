"""Print pip constraints that pin each requirement to the least version that is declared."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
tools = ("bench", "dev", "docs", "test")  # for developers, who can have the newest
extras = [names for extra, names in project["optional-dependencies"].items() if extra not in tools]
for requirement in sum(extras, project["dependencies"]):
    if not (found := re.match(r"([\w.-]+)[^>]*>=\s*([\w.]+)", requirement)):
        raise SystemExit(f"pyproject.toml: give '{requirement}' a least version, with >=.")
    print(f"{found[1]}=={found[2]}")
