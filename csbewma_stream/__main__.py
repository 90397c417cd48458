"""`python -m csbewma_stream` is the `csbewma` command."""

from csbewma_stream.cli.main import main

if __name__ == "__main__":
    main()
