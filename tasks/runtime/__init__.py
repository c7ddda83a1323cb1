"""How a stage runs: its job, retries, cluster, progress and Prefect options."""
