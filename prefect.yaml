# Deployments for a Prefect server and worker of your own; docs/operating.md has the commands.
# Point `config` at your case. Its paths may hold {date}, which becomes the quarter-end.
name: scrflow

deployments:
  - name: quarterly
    description: The SCR at the last quarter-end. Give `date` to run a past quarter.
    entrypoint: scrflow.flows.quarterly:quarterly
    parameters:
      config: model_points/sample/run.toml
      out: outputs
      timezone: Europe/Rome
      # strict: true   # a run with a failed check ends red
      # reuse: false   # no stage is copied from another run in `out`
    schedules:
      # The tenth day, by when EIOPA has published the quarter-end's curve.
      - cron: "0 6 10 1,4,7,10 *"
        timezone: Europe/Rome
    work_pool:
      name: scrflow

  - name: on-demand
    description: The SCR at the configuration's own valuation date.
    entrypoint: scrflow.flows.scr:scr
    parameters:
      config: model_points/sample/run.toml
      out: outputs
    work_pool:
      name: scrflow
