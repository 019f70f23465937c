#!/usr/bin/env bash
# Installs the lowest version of each dependency that pyproject.toml allows, and runs the tests on them.
# Usage: scripts/lowest_versions.sh [pytest's arguments]. It needs about 8 GB, in $VENV or a temporary folder.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ -z "${VENV:-}" ]; then
  VENV=$(mktemp -d)
  trap 'rm -rf "$VENV"' EXIT
fi
"${PYTHON:-python3.11}" -m venv "$VENV"
"$VENV/bin/pip" install --quiet uv
"$VENV/bin/uv" pip compile pyproject.toml --all-extras --resolution lowest-direct --python "$VENV/bin/python" \
  --quiet --no-annotate --no-header > "$VENV/lowest.txt"
"$VENV/bin/uv" pip install --python "$VENV/bin/python" --requirement "$VENV/lowest.txt" --editable .
BENCH_CACHE="$VENV/cache" "$VENV/bin/python" -m pytest -q -rfE --numprocesses 2 --dist worksteal "$@"
