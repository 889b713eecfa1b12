"""`python -m scylla_scip` is the `scylla-scip` command."""

import sys

from scylla_scip.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
