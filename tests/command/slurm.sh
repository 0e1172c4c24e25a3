#!/bin/sh
# Stands in for the Slurm command by whose name it is called. The cluster is `far`, and its arrays
# have two tasks at most. The first submission gets no answer. A job runs at the third look at it.
set -eu
queue=$(dirname "$0")
command=$(basename "$0")
echo "$command $*" >>"$queue/calls"
cluster=local name='' tasks=''
while [ $# -gt 0 ] && [ "${1#/}" = "$1" ]; do
    case $1 in
    --clusters=*) cluster=${1#*=} ;;
    --array=*) tasks=${1#*=} ;;
    --name | --job-name) shift && name=$1 ;;
    --output) shift ;;
    esac
    shift
done
job=$queue/$cluster-$name

case $command in
scontrol) echo 'MaxArraySize            = 2' ;;
scancel) [ -n "${SCANCEL_STATE:-}" ] || touch "$job.cancelled" ;;
sbatch)
    case $tasks in 0 | 0-1) ;; *) echo 'Invalid job array specification' >&2 && exit 1 ;; esac
    seq 0 "${tasks#*-}" >"$job"
    echo "$*" >"$job.script"
    if mkdir "$queue/timed-out" 2>/dev/null; then
        echo 'Batch job submission failed: Socket timed out on send/recv operation' >&2
        exit 1
    fi
    echo "17;$cluster"
    ;;
squeue)
    echo "CLUSTER: $cluster"
    [ -f "$job" ] || exit 0
    cat "$job"
    echo >>"$job.looks"
    [ "$(wc -l <"$job.looks")" -ge 3 ] || exit 0
    read -r script first <"$job.script"
    while read -r task; do
        SLURM_ARRAY_TASK_ID=$task sh "$script" "$first" </dev/null >/dev/null 2>&1
    done <"$job"
    rm "$job"
    ;;
esac
