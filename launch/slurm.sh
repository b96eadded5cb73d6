#!/bin/sh
# Runs a distsim command on all the CPUs of a Slurm job, with a Ray of its own.
#   sbatch --nodes N [options of sbatch] launch/slurm.sh run|resume|sweep [options of distsim]
# It checkpoints before the time limit. Submit the same command again to go on.
#SBATCH --job-name=distsim
#SBATCH --open-mode=append
set -eu
refuse() {
    echo "Error: $1" >&2
    exit 2
}
if [ $# -eq 0 ] || [ -z "${SLURM_JOB_ID:-}" ]; then
    sed -n '2,4s/^# //p' "$0" >&2
    exit 2
fi

# sbatch runs a copy of this script, far from the files beside it.
launch=$(dirname "$(readlink -f "$0")")
if [ ! -f "$launch/slurm_job.py" ]; then
    # Some versions of Slurm list the arguments after the script.
    original=$(scontrol show job "$SLURM_JOB_ID" | sed -n 's/slurm\.sh .*/slurm.sh/; s/^ *Command=//p')
    launch=$(dirname "$(readlink -f "$original")")
fi
[ -f "$launch/slurm_job.py" ] ||
    refuse "slurm.sh needs the files beside it, in a checkout that the nodes can read"

distsim=$(command -v distsim) ||
    refuse "there is no distsim on the PATH; activate its environment before sbatch"
python=$(sed -n '1s/^#!\(\/[^ ]*python[^ ]*\).*/\1/p' "$distsim")
exec "${python:-$(dirname "$(readlink -f "$distsim")")/python}" "$launch/slurm_job.py" "$@"
