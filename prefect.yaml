# A refit on a Prefect work pool, in place of `hmmar serve`:
#
#   prefect work-pool create hmmar --type process
#   prefect deploy --name rates
#   prefect worker start --pool hmmar
#
# The worker needs hmmar installed, and the config and its data at the path below.
name: hmmar

deployments:
  - name: rates
    entrypoint: hmmar_flows.orchestration.schedules.scheduled_refit
    parameters:
      config: configs/scheduled.yaml
      # A worker clones the repository into a new folder for each run, and deletes it afterwards.
      # The registry and the outputs must lie outside it: in a container, on a mounted volume.
      workspace: ~/hmmar/workspace
      out: ~/hmmar/output/rates
    schedules:
      - cron: "0 6 * * 1-5"
        timezone: America/New_York
    # Workers on several machines share no lock file, so Prefect keeps runs from overlapping.
    # They need one registry too: set MLFLOW_TRACKING_URI for them.
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    work_pool:
      name: hmmar
