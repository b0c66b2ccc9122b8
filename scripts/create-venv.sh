#!/bin/sh
# Usage: create-venv.sh FOLDER
# Creates a virtual environment with $PYTHON, or else with the first Python on PATH that is new enough.
set -eu

is_new_enough() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

find_python() {
    if [ -n "${PYTHON:-}" ]; then set -- "$PYTHON"; else set -- python3 python3.14 python3.13 python3.12 python3.11; fi
    for candidate; do
        if is_new_enough "$candidate"; then
            echo "$candidate"
            return
        fi
    done
    echo "pegneo needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python" >&2
    return 1
}

PYTHON=$(find_python)
export PYTHON
sh "$(dirname "$0")/system-packages.sh" venv
echo "Creating a virtual environment in $1 with $("$PYTHON" --version)" >&2
"$PYTHON" -m venv "$1"
