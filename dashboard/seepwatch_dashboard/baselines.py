"""Starting a new baseline, which ends a site's standing alerts, and undoing one."""

from datetime import date, datetime, time

import streamlit as st

from seepwatch.errors import InputError
from seepwatch.operations.baselines import set_baseline, standing_alerts, undo_baseline
from seepwatch.project import Project
from seepwatch.settings import Site
from seepwatch.store import sites
from seepwatch_dashboard.widgets import acting, plain, signature


def show(project: Project, site: Site) -> None:
    with project.database.read() as db:
        standing, in_force = standing_alerts(db, site.id), sites.baselines(db, site.id)
    with st.expander("Start a new baseline, after repairs"), st.form(f"baseline {site.id}", border=False):
        st.write("From that day on, the site is judged against what it is like then, with any leak that goes on.")
        day = st.date_input("First day after the repairs")
        reason, name = st.text_input("Reason"), signature()
        for alert in standing:
            st.warning(plain(f"This will end the {alert.level} that stands, and tell its routes: {alert.title}"))
        # The key unticks it should another alert open while the form is being filled in.
        key = f"confirm {[(alert.id, alert.level) for alert in standing]}"
        is_confirmed = not standing or st.checkbox("I confirm that the cause has been dealt with", key=key)
        if st.form_submit_button("Start the baseline") and isinstance(day, date):
            with acting():
                if not is_confirmed:
                    raise InputError("An alert stands at this site. Confirm first that its cause has been dealt with.")
                set_baseline(project, site.id, datetime.combine(day, time(), project.settings.zone), None, name, reason)
    if in_force:
        newest, local = in_force[-1], project.settings.local
        with st.expander("Undo the newest baseline"), st.form(f"undo {site.id}", border=False):
            st.markdown(plain(f"From {local(newest.start_time)}, set by {newest.set_by}: {newest.reason}"))
            reason, name = st.text_input("Why it is undone"), signature("Who undoes it")
            if st.form_submit_button("Undo the baseline"):
                with acting():
                    undo_baseline(project, site.id, name, reason)
