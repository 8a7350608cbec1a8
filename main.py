"""Run Driftwell from a checkout: `python main.py` is the same as `driftwell`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[:0] = [str(Path(__file__).parent / root) for root in ("engine", "gui", "resources")]
    try:
        from driftwell.__main__ import main
    except ModuleNotFoundError as error:
        sys.exit(f"{error}. Set Driftwell up and open it with: python packaging/bootstrap.py")
    sys.exit(main())
