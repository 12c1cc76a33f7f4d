"""Print each requirement that users may install, held at the lower bound that setup.cfg states."""

import configparser
from pathlib import Path

FOR_DEVELOPERS = ("dev", "docs", "test")

setup = configparser.ConfigParser()
setup.read(Path(__file__).parents[1] / "setup.cfg")
lists = [setup["options"]["install_requires"]]
lists += [
    text for name, text in setup["options.extras_require"].items() if name not in FOR_DEVELOPERS
]
for requirement in "".join(lists).strip().splitlines():
    print(requirement.replace(">=", "==", 1))
