#!/bin/sh
# Runs a model on every core of this machine, with checkpoints.
#   launch/local.sh MODEL [any options of `distsim run`]
# Options given here win, so `--workers 4` leaves some cores free.
set -eu
if [ $# -eq 0 ]; then
    sed -n '2,4s/^# //p' "$0" >&2
    exit 2
fi
python=$(dirname "$0")/../.venv/bin/python
[ -x "$python" ] || python=python3
python=${PYTHON:-$python}
# Not nproc, which obeys OMP_NUM_THREADS and overlooks a container's quota.
cores=$("$python" -c 'from partitions.limits import cpus; print(cpus())')
exec "$python" -m distsim run --workers "$cores" --checkpoint-every 1000 "$@"
