"""The figures of docs/evidence/benchmarks.md, each script in its own process. Takes 40 minutes.

It needs `pip install ".[benchmarks]"`. Arguments choose among the scripts.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

SCRIPTS = ("waiting", "garch_t", "refits", "files", "posteriors", "dcc", "books", "real_book")

if __name__ == "__main__":
    codes = []
    for name in sys.argv[1:] or SCRIPTS:
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, Path(__file__).with_name(f"{name}.py")]
            codes.append(subprocess.call(command, env=os.environ | {"BAYESRISK_CACHE": cache}))
    sys.exit(any(codes))
