"""Print the requirements of `make floors`: each dependency at its floor, and the tests' tools."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]

for requirement in project["dependencies"]:
    print(requirement.replace(">=", "=="))
for requirement in extras["test"]:
    name, _, wanted = requirement.removesuffix("]").partition("[")
    if name == project["name"]:
        print(*(each for extra in wanted.split(",") for each in extras[extra.strip()]), sep="\n")
    else:
        print(requirement)
