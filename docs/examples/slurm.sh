#!/bin/sh
#SBATCH --array=1-20
#SBATCH --cpus-per-task=4
#SBATCH --time=01:00:00
# Submit with `sbatch slurm.sh`. If a task runs out of time, submit it again: it goes on from there.
# When all are done: mcsuite merge shards/* --out results/billfeld-kim

mcsuite run billfeld-kim --quiet --jobs "$SLURM_CPUS_PER_TASK" \
    --shard "$SLURM_ARRAY_TASK_ID/20" --out "shards/$SLURM_ARRAY_TASK_ID"
