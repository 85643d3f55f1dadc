"""The dashboard's pages, run in this process by Streamlit's AppTest. The `serve` fixture chooses their project."""

from streamlit.testing.v1 import AppTest


def _page(name, with_banners):
    import importlib

    import streamlit as st

    from seepwatch_dashboard import widgets

    st.session_state["pages"] = dict.fromkeys(("site", "stations", "alerts"), "https://example.org")
    if with_banners:
        widgets.banners()
    importlib.import_module(f"seepwatch_dashboard.views.{name}").show()


def opened(name, state=(), with_banners=True, **query):
    app = AppTest.from_function(_page, args=(name, with_banners), default_timeout=120)
    app.query_params.update(query)
    for key in state:
        app.session_state[key] = state[key]
    assert not app.run().exception
    return app


def words_on(app):
    """Those of its tables, its plots and its figures."""
    plots = [plot.proto.spec for plot in app.get("plotly_chart")]
    return "\n".join([*(item.proto.body for item in app.get("html")), *plots, *(item.label for item in app.metric)])
