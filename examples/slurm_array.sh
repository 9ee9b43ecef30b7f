#!/usr/bin/env bash
# Runs "siffmount warm" or "siffmount export" as a job array, one shard for each task:
#
#   sbatch --array=1-20 slurm_array.sh warm /data --cache-dir /shared/cache
#   sbatch --array=1-20 slurm_array.sh export /data day1 /out/day1 --resume --cache-dir /shared/cache
#
# Give a mount the same --cache-dir and settings to use the results. A task that is killed and
# requeued goes on where it stopped.
#SBATCH --job-name=siffmount
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

step=${SLURM_ARRAY_TASK_STEP:-1}
shard=$(((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN) / step + 1))
exec siffmount "$@" --shard "$shard/$SLURM_ARRAY_TASK_COUNT"
