"""Totals of many series: which there are, their past, and forecasts that add up."""
