"""Gathering a site's evidence, running the core's rule on it, and keeping the alerts in step."""
