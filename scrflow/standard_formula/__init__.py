"""The Solvency II standard formula and balance sheet, under the 2026 and the 2027 rules."""
