"""From the basic SCR to the ratios: the balance sheet, tax, own funds, the totals, and what-if."""
