#!/usr/bin/env bash
# Runs a sweep on a real one-node SLURM, requeues a running job, and compares the scores with a serial sweep's.
# Needs root, `make install`, and Debian's slurm-wlm, munge and iproute2. The daemons live in a
# network namespace of their own that has only loopback, and end with the script. There is no accounting
# database, so submitit warns about sacct.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "${1:-}" != --isolated ]; then
  exec unshare --net --uts bash "scripts/$(basename "$0")" --isolated
fi
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # glibc resolves nothing while 127.0.0.1 is the only address

work=$(mktemp -d)
chmod 755 "$work"
echo "Logs and results: $work"
daemons=()
trap 'scancel --me 2>/dev/null || true; kill "${daemons[@]}" 2>/dev/null; wait' EXIT

export SLURM_CONF=$work/slurm.conf
cat > "$SLURM_CONF" <<CONF
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket,cred_expire=10
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
KillWait=0
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=1 RealMemory=8192
PartitionName=all Nodes=localhost Default=YES State=UP
CONF
mkdir "$work/state" "$work/spool"
mungekey --create --keyfile "$work/munge.key"
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
  --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" &> "$work/munged.log" &
daemons+=($!)

wait_for() {
  for _ in $(seq 600); do
    if eval "$1" &> /dev/null; then return; fi
    sleep 0.5
  done
  echo "Timed out waiting for: $1" >&2
  exit 1
}

wait_for 'test -S "$work/munge.socket"'
slurmctld -D &> "$work/slurmctld.log" &
daemons+=($!)
slurmd -D &> "$work/slurmd.log" &
daemons+=($!)
wait_for 'sinfo --noheader --format %T | grep -x idle'

# Large budgets, so that a job is still at work when SLURM kills it: submitit ignores the first signal.
sweep=(.venv/bin/python -m bench -m experiment=E2 assets=stand_in 'methods=[bpt,aa]' 'budgets=[100,50000]' shard=0/2,1/2 figures=false)
"${sweep[@]}" "out=$work/slurm" launcher=slurm hydra.launcher.cpus_per_task=1 hydra.launcher.mem_gb=2 &
launcher=$!
wait_for 'ls "$work"/slurm/store/results/*/*.zip'
# One job runs at a time, so this is the one that has begun to store results.
job=$(squeue --noheader --states RUNNING --format %i | head -n 1)
scontrol requeue "$job"
echo "Requeued job $job"
wait_for 'scontrol show job "$job" | grep Restarts=1'
wait "$launcher"

"${sweep[@]}" "out=$work/serial" > "$work/serial.log" 2>&1
diff <(cut -d, -f1-9,11 "$work/slurm/scores.csv") <(cut -d, -f1-9,11 "$work/serial/scores.csv")
# The requeued job must have found some of its results stored, and some not.
grep -hE " [1-9][0-9]* results stored, [1-9]" "$work"/slurm/logs/*/.submitit/*/*.err
echo "SLURM, with a requeued job, gave the serial sweep's $(($(wc -l < "$work/serial/scores.csv") - 1)) rows of scores."
