"""Forecasts of many series and of their totals, made to add up.

Each comes as a small `BaseForecast`. They are drawn together (`coupling`), and each path is then
moved to where the series add up to the totals (`projection`).
"""
