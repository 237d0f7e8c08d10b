"""Every figure of docs/benchmarks.md, each script in its own process. Takes a quarter of an hour.

It needs `pip install ".[benchmarks]"`. Arguments choose among the scripts.
"""

import subprocess
import sys
from pathlib import Path

SCRIPTS = ("garch_t", "refits", "files", "hyperbolic", "dcc")

if __name__ == "__main__":
    codes = []
    for name in sys.argv[1:] or SCRIPTS:
        print(f"\n{name}", flush=True)
        codes.append(subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py")]))
    sys.exit(any(codes))
