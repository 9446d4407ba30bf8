"""The stages, in a folder for each flow: each reads tables, calls the library and writes tables."""

import os

# Prefect sends telemetry unless told otherwise, and must be told before it is imported.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}.items():
    os.environ.setdefault(_name, _value)

# A proxy would carry calls to the local server off the machine.
for _name in ("NO_PROXY", "no_proxy"):
    _hosts = os.environ.get(_name) or os.environ.get(_name.swapcase(), "")
    if "127.0.0.1" not in _hosts:
        os.environ[_name] = f"{_hosts},127.0.0.1".lstrip(",")
