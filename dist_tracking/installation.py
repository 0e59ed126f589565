"""This copy of the package: its version, and where its files are."""

from pathlib import Path

VERSION = "0.1.0"
PACKAGE = Path(__file__).parent


def share_directory() -> Path:
    """The folder that holds `config/` and `launch/`: the source tree, or `share/dist_tracking` of an install."""
    for parent in PACKAGE.parents:
        for folder in (parent / "share" / "dist_tracking", parent):
            if (folder / "package.xml").is_file() and (folder / "config").is_dir():
                return folder
    raise FileNotFoundError("dist_tracking's config folder is missing: install the package again")
