"""The alert rules that run on a timer: thresholds, and the health of the monitoring itself."""
