"""The commented starters that `aoiagents new` writes. Their texts are the templates in this folder."""

import keyword
import os
import re
from pathlib import Path
from string import Template

from mechanisms import InputError

# Class names that a starter's own imports have taken.
_TAKEN = ("Mechanism", "AdaptiveMechanism", "Outcome", "Learner")


def write_starter(what: str, name: str) -> list[Path]:
    """Write the starter `what` under the name `name`, and return the files, the scenario last."""
    folder, stem = Path(name).parent, Path(name).name.removesuffix(".toml" if what == "scenario" else ".py")
    if not re.fullmatch(r"\w[\w .-]{0,99}", stem):
        raise InputError(f"{name!r} cannot name a file. Use letters, digits, - and _, as in my_{what}.")
    if what == "scenario":
        files = {folder / f"{stem}.toml": "scenario.toml"}
    elif stem.lower() in ("mechanisms", "dashboard", "aoiagents"):
        raise InputError(f"{stem}.py would hide the package {stem!r} from your scripts. Try my_{stem}.")
    else:
        files = {folder / f"{stem}.py": f"{what}.py", folder / f"try-{stem}.toml": f"try-{what}.toml"}
    for path in files:
        if os.path.lexists(path):
            raise InputError(f"{path} exists already, and is left as it is. Choose another name, or move it.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, template in files.items():
        text = Template((Path(__file__).parent / f"{template}.template").read_text(encoding="utf-8"))
        with path.open("x", encoding="utf-8") as file:
            file.write(text.substitute(stem=stem, name=_class_name(stem)))
    return list(files)


def _class_name(stem: str) -> str:
    words = [[letter for letter in word if f"a{letter}".isidentifier()] for word in re.split(r"[\W_]+", stem)]
    name = "".join(word[0].upper() + "".join(word[1:]) for word in words if word)
    return name if name.isidentifier() and not keyword.iskeyword(name) and name not in _TAKEN else f"My{name}"
