#!/usr/bin/env bash
# Runs "siffmount warm" or "siffmount export" as a job array, one shard for each task:
#
#   sbatch --array=1-20 slurm_array.sh warm /data --cache-dir /shared/cache
#   sbatch --array=1-20 slurm_array.sh export /data day1 /out/day1 --resume --cache-dir /shared/cache
#
# Give a mount the same --cache-dir and settings to use the results. A task that is killed and
# requeued goes on where it stopped. To run only some shards again, say how many there are in all:
#
#   SHARDS=20 sbatch --array=3,7,8 slurm_array.sh warm /data --cache-dir /shared/cache
#SBATCH --job-name=siffmount
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

if [[ -n ${SHARDS:-} ]]; then exec siffmount "$@" --shard "$SLURM_ARRAY_TASK_ID/$SHARDS"; fi

step=${SLURM_ARRAY_TASK_STEP:-1}
first=$SLURM_ARRAY_TASK_MIN
count=$SLURM_ARRAY_TASK_COUNT
last=${SLURM_ARRAY_TASK_MAX:-$((first + (count - 1) * step))}
# Slurm does not tell a task its place in a list with gaps, so some shards would never run.
if ((last != first + (count - 1) * step)); then
  echo "The array has gaps. Use a range such as --array=1-$count, or set SHARDS." >&2
  exit 1
fi
exec siffmount "$@" --shard "$(((SLURM_ARRAY_TASK_ID - first) / step + 1))/$count"
