"""The last release, and this checkout's last commit, as fresh clones from the project's own history."""

import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "771adda"


def clone(commit, folder):
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    name = subprocess.check_output(["git", "-C", ROOT, "rev-parse", commit], text=True).strip()
    subprocess.run(["git", "-C", folder, "checkout", "--quiet", "--detach", name], check=True)
    return Path(folder)


def fresh_environment(caches):
    """As in a new terminal, on a computer whose `caches` of packages and kernels are empty."""
    ours = ("PYTHONPATH", "VIRTUAL_ENV", "NUMBA_CACHE_DIR", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH", "MPLCONFIGDIR")
    kept = {key: value for key, value in os.environ.items() if key not in ours and "_ROS_WHEELS" not in key}
    path = [folder for folder in kept["PATH"].split(os.pathsep) if not Path(folder).with_name("pyvenv.cfg").exists()]
    return kept | {"PATH": os.pathsep.join(path), "XDG_CACHE_HOME": str(caches), "PIP_CACHE_DIR": f"{caches}/pip"}
