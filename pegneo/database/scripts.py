"""Find and read the Cypher scripts that come with pegneo."""

from functools import cache
from pathlib import Path


def cypher_folder() -> Path:
    """Return the scripts' folder, which is inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / "cypher" if (package / "cypher").is_dir() else package.parent / "cypher"


@cache
def statements(name: str) -> list[str]:
    lines = (cypher_folder() / name).read_text(encoding="utf-8").splitlines()
    text = "\n".join(line for line in lines if not line.startswith("//"))
    return [statement.strip() for statement in text.split(";") if statement.strip()]
