# Sends large solves to Slurm. `lfpipe run --slurm` selects it; so does `--profile` with this folder.
executor: slurm
jobs: 100
# squeue answers with or without an accounting database; sacct would hang without one.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 3
seconds-between-status-checks: 5
latency-wait: 60
