"""`python -m flexm` is the `flexm` command."""

from .cli.main import main

if __name__ == "__main__":
    main()
