"""Keep compiled models on disk between runs."""

import os
import stat
from pathlib import Path

from platformdirs import user_cache_path

from bayesrisk import engine
from bayesrisk.exceptions import BayesriskWarning, warn


def use_cache() -> None:
    """BAYESRISK_CACHE names the folder; set but empty, it turns the cache off."""
    chosen = os.environ.get("BAYESRISK_CACHE")
    if chosen == "":
        return
    folder = Path(chosen).expanduser() if chosen else user_cache_path("bayesrisk")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        private = _is_private(folder.resolve())
    except OSError:
        return
    if private:
        engine.keep_compiled_in(str(folder.resolve()))
    else:
        warn(
            f"Others can write to {folder}, so compiled code is not kept there, and every run "
            "compiles anew. Make it private (chmod 700), or name another in BAYESRISK_CACHE.",
            BayesriskWarning,
        )


def _is_private(folder: Path) -> bool:
    """Compiled code is run when it is read, so nobody else may write it, or swap its folder."""
    if not hasattr(os, "getuid"):  # Windows keeps a user's folders private by other means
        return True
    own, *above = (path.stat() for path in (folder, *folder.parents))
    swappable = any(x.st_mode & stat.S_IWOTH and not x.st_mode & stat.S_ISVTX for x in above)
    shared = own.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return own.st_uid == os.getuid() and not shared and not swappable
