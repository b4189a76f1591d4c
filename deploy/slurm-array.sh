#!/usr/bin/env bash
#SBATCH --job-name=bp-sim
#SBATCH --array=0-7
#SBATCH --cpus-per-task=2
#SBATCH --mem=2G
#
# One shard for each array task:
#   sbatch --export=ALL,PROFILE=mix.yaml,OUT=shards slurm-array.sh -d 600 -m 10
# Arguments go to bp-sim. The array must count from 0 without gaps. With several port pairs, or to
# run some shards again, set CORES to the threads of each pair.
set -euo pipefail

mkdir -p "${OUT:?set OUT to a folder that all nodes share}"
index=$SLURM_ARRAY_TASK_ID
${BP_SIM:-bp-sim} -f "${PROFILE:?set PROFILE to the profile}" "$@" \
  -c "${CORES:-$SLURM_ARRAY_TASK_COUNT}" --core_index "$index" \
  -o "$OUT/shard-$index.pcapng" --flows "$OUT/shard-$index.csv"
