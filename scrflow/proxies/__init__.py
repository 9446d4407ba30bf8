"""Proxies: functions of the shocks that stand in for nested valuation.

To add one, write a function from a ``Sample`` to a ``Proxy`` and list it in ``fitting.FITTERS``.
"""
