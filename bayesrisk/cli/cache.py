"""Keep compiled models on disk between runs."""

import os
from pathlib import Path

from platformdirs import user_cache_path

from bayesrisk import engine


def use_cache() -> None:
    """BAYESRISK_CACHE names the folder; set but empty, it turns the cache off."""
    chosen = os.environ.get("BAYESRISK_CACHE")
    if chosen == "":
        return
    folder = Path(chosen) if chosen else user_cache_path("bayesrisk")
    try:
        # Compiled code is run when it is read, so nobody else may write here.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    engine.keep_compiled_in(str(folder))
