"""Risk factors, fitting designs and nested valuation."""
