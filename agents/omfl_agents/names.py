"""The grammar of agents' names: lists of them, and settings as in `dga(alpha=1.5, beta=4)`."""

import ast
import re
from pathlib import Path
from typing import Any


def split_at_commas(text: str) -> list[str]:
    """Split a list at the commas that stand outside all brackets."""
    parts = [""]
    depth = 0
    for character in text:
        depth = max(depth + (character in "([{") - (character in ")]}"), 0)
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def _names_a_file(text: str) -> bool:
    """Tell whether the text is a file or folder, as it stands or after its prefixes."""
    path = re.sub(r"^(guarded:|sb3:)+", "", text)[:250]
    return any(Path(each).exists() for each in (text[:255], path, f"{path}.zip"))


def name_and_settings(text: str) -> tuple[str, dict[str, Any]]:
    """Split a name from its settings. They are read as literals, and so run no code."""
    found = re.fullmatch(r"([^(]+?)\s*(\(.*\))", text, re.DOTALL)
    if found is None or _names_a_file(text):
        return text, {}
    try:
        call = ast.parse(f"f{found[2]}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            settings = {
                each.arg: ast.literal_eval(each.value) for each in call.keywords if each.arg
            }
            if len(settings) == len(call.keywords):
                return found[1], settings
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        pass
    raise ValueError(
        f"cannot read the settings in {text!r}; give each once, by its name, as a number or "
        "other literal: dga(alpha=1.5, beta=4)"
    )
