# Runs a study on a Prefect work pool. Install sid where the worker runs, then:
#
#   prefect work-pool create sid --type process
#   SID_STUDY=/data/study.yaml SID_OUT=/data/results prefect deploy --all
#   prefect worker start --pool sid
name: sid
pull: []

deployments:
  # Named after the study, with a number if another study on the server has that name.
  - name: "{{ deployment.name }}"
    build:
      - flows.deployments.name_for_a_work_pool:
          id: deployment
          study: "{{ $SID_STUDY }}"
          out: "{{ $SID_OUT }}"
    # A module path: the worker imports the installed package, and fetches no code.
    entrypoint: flows.study.study_flow
    parameters:
      study: "{{ $SID_STUDY }}"
      out: "{{ $SID_OUT }}"
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC
    concurrency_limit: 1
    work_pool:
      name: sid
