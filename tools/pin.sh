#!/bin/sh
# Writes constraints.txt: the versions that the image, `make` and CI install. Add --upgrade to move.
cd "$(dirname "$0")/.." || exit 1
exec uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
    --no-header --no-annotate --quiet --output-file constraints.txt "$@"
