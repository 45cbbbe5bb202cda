"""Whether numba has compiled the kernels before, found out without the wait of importing it."""

import os
import sys
from hashlib import sha1
from pathlib import Path

from platformdirs import user_cache_path


def kernels_are_cached() -> bool:
    """True if the last kernel that `warm_kernels` compiles is saved, in any place where numba keeps them."""
    source = Path(os.path.abspath(__file__)).parents[1] / "live" / "density.py"
    own = f"{source.parent.name}_{sha1(str(source.parent).encode(), usedforsecurity=False).hexdigest()}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders = [Path(chosen, own)]
    else:
        folders = [source.with_name("__pycache__"), user_cache_path("numba", appauthor=False) / own]
    pattern = f"{source.stem}.*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"
    try:
        changed = source.stat().st_mtime
        return any(saved.stat().st_mtime >= changed for folder in folders for saved in folder.glob(pattern))
    except OSError:
        return False
