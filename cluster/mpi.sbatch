#!/bin/bash
# One allocation holds the scheduler, the workers and the driver: sbatch cluster/mpi.sbatch SUITE
# Under another launcher, replace srun by mpirun.
#SBATCH --ntasks=64
#SBATCH --time=04:00:00
set -euo pipefail

network=${FPFBENCH_INTERFACE:-ib0}
file=$PWD/scheduler-$SLURM_JOB_ID.json
options=(--scheduler-file "$file" --interface "$network" --no-dashboard --dashboard-address 127.0.0.1:0)

dask scheduler "${options[@]}" --port 0 &
scheduler=$!
srun dask worker "${options[@]}" --nthreads 1 &
trap 'kill $scheduler $!' EXIT

fpfbench run "$@" --scheduler "$file"
