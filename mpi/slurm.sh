#!/bin/bash
# Clones a run file under Slurm, and requeues itself until the run is finished:
#
#     sbatch --nodes=4 --time=12:00:00 mpi/slurm.sh RUN.toml OUT_DIR [options of rarewalk run]
#
# The job inherits your environment, so activate the one that holds rarewalk first.
# Set LAUNCHER if srun needs options, as in LAUNCHER="srun --mpi=pmix", or to use mpirun.
#
#SBATCH --job-name=rarewalk
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

set -u
run_file=${1:?give the run file}
out=${2:?give the folder for the results}
shift 2
most_restarts=${MOST_RESTARTS:-50}
read -ra launcher <<<"${LAUNCHER:-srun}"

# scancel and preemption send SIGTERM. Wait for the checkpoint then, but leave any requeue to Slurm.
terminated=no
trap 'terminated=yes' TERM

limit=()
time_left=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%L)
if [[ $time_left =~ ^[0-9] ]]; then
    limit=(--wall-time "$time_left")
fi

"${launcher[@]}" rarewalk run "$run_file" --out "$out" --resume ${limit[@]+"${limit[@]}"} "$@"
status=$?

if [[ $status == 75 && $terminated == no ]]; then
    if ((${SLURM_RESTART_COUNT:-0} < most_restarts)); then
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "Not requeued after $most_restarts restarts. Submit the job again to resume." >&2
    fi
fi
exit $status
