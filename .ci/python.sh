#!/usr/bin/env bash
# The Python package as pip installs it, its examples, and its blocks in GNU Radio.
#   python.sh OTFS        (the python3 on the PATH is that of a virtual environment)
set -euo pipefail
PATH=$(dirname "$(realpath "$1")"):$PATH
cd "$(dirname "$0")/.."
project=$PWD scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export PYTHONDONTWRITEBYTECODE=1 MPLBACKEND=Agg

sudo=$([ "$(id -u)" = 0 ] || echo sudo)
if ! dpkg -s gnuradio >/dev/null 2>&1; then
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq --no-install-recommends gnuradio >/dev/null
fi
pip() { python3 -m pip --quiet --disable-pip-version-check "$@"; }
pip install matplotlib mypy numpy pytest

# In the dev profile, the wheel shares most of its dependencies with the tests.
MATURIN_PEP517_ARGS="--locked --profile dev" pip wheel --no-deps --wheel-dir "$scratch" ./python
pip install --force-reinstall --no-deps "$scratch"/otfs-*-abi3-*.whl
mypy --strict --cache-dir "$scratch/mypy" --config-file python/pyproject.toml python/otfs python/examples

cd "$scratch"
python3 -m pytest --quiet -p no:cacheprovider "$project/python/tests"
for example in "$project"/python/examples/*.py; do
    [ "$(wc -l <"$example")" -lt 60 ] || { echo "python: $example has 60 lines or more" >&2; exit 1; }
    python3 "$example"
    [ -s "$(basename "$example" .py).png" ] || { echo "python: $example made no plot" >&2; exit 1; }
done

# GNU Radio runs on the system's Python, and finds the package only through the blocks.
export HOME=$scratch XDG_STATE_HOME=$scratch
otfs-install-grc
grcc --output . "$project/python/examples/fading_link.grc" >grcc.log 2>&1 || { cat grcc.log; exit 1; }
timeout 120 /usr/bin/python3 fading_link.py
seq -f 'Line %03g: OTFS rides out fading at 300 km/h too.' 0 199 | cmp - received.txt
timeout 120 /usr/bin/python3 -c 'import fading_link, runpy, sys; runpy.run_path(sys.argv[1])' \
    "$project/python/tests/gnuradio_blocks.py"
echo "the flowgraph delivered all $(wc -c <received.txt) bytes"
