"""The rows of EIOPA's reporting templates that a run can fill."""
