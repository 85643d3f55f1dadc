import sys

import pytest
import streamlit as st


@pytest.fixture
def serve(monkeypatch):
    """Gives a function that makes a project the one whose pages Streamlit's AppTest runs, in this process."""
    # AppTest leaves its script as the main module, which later tests' workers would run as they start.
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    # Each AppTest would search every installed package for plug-ins, of which the dashboard uses none.
    monkeypatch.setattr("streamlit.components.v2.manifest_scanner.scan_component_manifests", list)

    def choose(project):
        monkeypatch.setattr(sys, "argv", ["app.py", str(project.folder)])
        st.cache_resource.clear()
        return project

    return choose
