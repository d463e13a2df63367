"""`python -m aoiagents`, for where the `aoiagents` script is not on the path."""

from aoiagents.cli import main

if __name__ == "__main__":
    main()
