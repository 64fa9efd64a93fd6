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
    schedules:
      - cron: "0 6 * * 1-5"
        timezone: America/New_York
    # Workers on several machines share no lock file, so Prefect keeps runs from overlapping.
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    work_pool:
      name: hmmar
