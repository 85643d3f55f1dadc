// The dashboard stops with the daemon, and Streamlit would then ask about the internet over frozen figures.
if (!window.seepwatchWatchesServer) {
  window.seepwatchWatchesServer = true;
  const notice = Object.assign(document.createElement("div"), { id: "seepwatch-down", role: "alert", hidden: true });
  notice.style.cssText =
    "position:fixed;inset:0 0 auto;z-index:2147483647;padding:1em;background:#a3200f;color:#fff;font:600 1rem sans-serif";
  document.body.append(notice);
  const health = new URL("_stcore/health", location.href);
  let [heardAt, misses] = [new Date(), 0];
  setInterval(async () => {
    const reply = await fetch(health, { cache: "no-store", signal: AbortSignal.timeout(15000) }).catch(() => null);
    const link = document.querySelector("[data-testid=stApp]")?.dataset.testConnectionState ?? "CONNECTED";
    if (reply?.ok && link === "CONNECTED") [heardAt, misses] = [new Date(), 0];
    else misses += 1;
    notice.hidden = misses < 2;
    document.body.classList.toggle("seepwatch-down", !notice.hidden);
    if (notice.hidden) return;
    const timeZone = window.seepwatchZone;
    const since = heardAt.toLocaleString("sv", { timeZone, dateStyle: "short", timeStyle: "short" });
    const words =
      `Seepwatch has not answered since ${since} (${timeZone}). Nothing on this page is current, and the bank may ` +
      "not be watched. Check that the daemon is running. This page will come back by itself.";
    if (notice.textContent !== words) notice.textContent = words;
  }, 2000);
}
