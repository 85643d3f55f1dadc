"""Figures as plain data, shared by `--plot` and the dashboard. `static` and `interactive` draw them."""
