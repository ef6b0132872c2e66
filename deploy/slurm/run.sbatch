#!/bin/sh
# One whole job on one node. To spread a job over nodes, use alst slurm.
#   sbatch deploy/slurm/run.sbatch --channels channels.csv --out results
#SBATCH --job-name=alst
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=4:00:00
exec alst run --threads "$SLURM_CPUS_PER_TASK" "$@"
