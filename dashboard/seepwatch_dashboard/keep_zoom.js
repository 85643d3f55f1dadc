// Streamlit makes a plot anew whenever its data changes, which forgets the reader's zoom. This puts it back.
// The plots of a stack share their zoom along x.
if (!window.seepwatchZooms) {
  const zooms = (window.seepwatchZooms = new Map());
  const followed = new WeakMap();  // to the range along x that each began with
  const moving = new WeakSet();  // by this script, and not by the reader
  const keyOf = (plot) => plot.closest("[class*=st-key-]")?.className.match(/st-key-\S+/)[0] ?? "";
  const stackOf = (plot) => keyOf(plot).match(/^(.*-stack)-\d+$/)?.[1];
  const homeOf = (plot, name) => (name === "xaxis" ? followed.get(plot) : null);
  const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
  const rangeOf = (plot, name) => (plot._fullLayout[name].autorange ? null : [...plot._fullLayout[name].range]);
  const zoomOf = (plot, name) => (same(rangeOf(plot, name), homeOf(plot, name)) ? null : rangeOf(plot, name));
  const show = (plot) => {
    const change = {};
    for (const [name, key] of [["xaxis", stackOf(plot) ?? keyOf(plot)], ["yaxis", keyOf(plot)]]) {
      const range = zooms.get(`${key} ${name}`) ?? homeOf(plot, name);
      if (same(range, rangeOf(plot, name))) continue;
      Object.assign(change, range ? { [`${name}.range`]: [...range] } : { [`${name}.autorange`]: true });
    }
    if (!Object.keys(change).length) return;
    moving.add(plot);
    window.Plotly.relayout(plot, change).finally(() => moving.delete(plot));
  };
  const plots = () => [...document.querySelectorAll(".js-plotly-plot")].filter((plot) => plot.on && plot._fullLayout?.xaxis);
  setInterval(() => {
    for (const plot of plots().filter((plot) => !followed.has(plot))) {
      followed.set(plot, rangeOf(plot, "xaxis"));
      show(plot);
      plot.on("plotly_relayout", () => {
        if (moving.has(plot)) return;
        zooms.set(`${stackOf(plot) ?? keyOf(plot)} xaxis`, zoomOf(plot, "xaxis"));
        zooms.set(`${keyOf(plot)} yaxis`, zoomOf(plot, "yaxis"));
        if (stackOf(plot)) plots().filter((other) => other !== plot && stackOf(other) === stackOf(plot)).forEach(show);
      });
    }
  }, 100);
}
