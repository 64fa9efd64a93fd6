"""The terms of the regression. Each file gives one's columns and penalty, and stores its effect."""
