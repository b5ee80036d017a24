#!/bin/bash
# Runs a study on a private one-node SLURM, and compares it with a local run.
# Needs root, Debian's slurm-wlm and iproute2, and fpfbench's environment first on PATH.
# Everything runs in a network namespace of its own, which has only a loopback interface.
set -euo pipefail

if [ "${1:-}" != inside ]; then exec unshare --net "$0" inside; fi
ip link set lo up
# glibc resolves no address while 127.0.0.1 is the only one.
ip address add 127.0.0.2/8 dev lo

here=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
cd "$scratch"
chmod 755 .
mkdir state spool
node=$(hostname -s)
export SLURM_CONF=$scratch/slurm.conf
cat > slurm.conf <<EOF
ClusterName=fpfbench
SlurmctldHost=$node(127.0.0.1)
SlurmUser=root
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
JobCompType=jobcomp/filetxt
JobCompLoc=$scratch/jobs.log
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=$node Default=YES State=UP
EOF

daemons=()
finish() {
    scancel --partition main || true
    for _ in $(seq 30); do [ -z "$(squeue --noheader)" ] && break; sleep 1; done
    kill "${daemons[@]}"
    wait
    rm -rf "$scratch"
}
trap finish EXIT
mungekey --create --keyfile munge.key
munged --foreground --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
    --pid-file "$scratch/munged.pid" --seed-file "$scratch/munge.seed" 2> munged.log &
daemons+=($!)
sleep 1
slurmctld -D 2> slurmctld.log &
daemons+=($!)
slurmd -D 2> slurmd.log &
daemons+=($!)
for _ in $(seq 30); do [ "$(sinfo --noheader --format %T)" = idle ] && break; sleep 1; done
sinfo || { tail ./*.log; exit 1; }
ip -brief address
ss --listening --tcp --numeric

# Another user's job fills the node for a minute, so that ours must keep its place in the queue.
sbatch --job-name occupant --exclusive --time 2 --output /dev/null --wrap 'sleep 60'
until [ "$(squeue --noheader --name occupant --format %T)" = RUNNING ]; do sleep 1; done

# Enough trials to outlast the first workers, which retire before their minute is up.
study=(yang2013-linear --quick --trials "${TRIALS:-20000}" --set batch=50)
cat > slurm.toml <<EOF
kind = "slurm"
host = "127.0.0.1"
cores = 2
memory = "4GB"
walltime = "00:01:00"
max_jobs = 1
wait = 180
EOF
fpfbench run "${study[@]}" --cluster slurm.toml --out slurm.zarr > /dev/null
python "$here/compare.py" slurm.zarr
if [ ! -e slurm-2.out ]; then
    echo "The first job was cancelled while it waited"
    exit 1
fi

echo "A job that dies at once:"
sed '$a setup = ["echo no such module >&2", "exit 3"]' slurm.toml > dying.toml
if fpfbench run "${study[@]}" --cluster dying.toml --out dying.zarr 2> dying.log; then exit 1; fi
cat dying.log
grep -q 'no such module' dying.log

echo "The same in one allocation:"
FPFBENCH_INTERFACE=lo sbatch --wait --ntasks 2 --time 5 --output mpi.log "$here/mpi.sbatch" \
    yang2013-linear --quick --out mpi.zarr || { cat mpi.log; exit 1; }
python "$here/compare.py" mpi.zarr
grep -oE 'JobId=[0-9]+| Name=[^ ]+|JobState=[A-Z]+|(Start|End)Time=[^ ]+' jobs.log | paste - - - - -
