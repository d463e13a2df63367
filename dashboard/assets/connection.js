// Staying in touch with the server. Dash gives up on a request that fails, and its page would then go on showing
// what is no longer so. Here such a request is repeated, and meanwhile the page says that the server is gone.
"use strict";

(() => {
  const BEAT_MILLISECONDS = 1000;
  const RETRY_MILLISECONDS = 700;
  // A server that answers with an error this often will not do better the next time.
  const MOST_ERRORS = 5;
  const GONE = "The dashboard's server does not answer, so nothing here is current. This page goes on as soon as it is back.";
  const BROKEN = "The server could not answer a request, so this page may be out of date. Reload it.";

  const plainFetch = window.fetch.bind(window);
  const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  let failuresInARow = 0;
  let isBroken = false;
  let version = null;

  function showState() {
    const banner = document.getElementById("offline");
    // One lost request is repeated without a word.
    const text = failuresInARow > 1 ? GONE : isBroken ? BROKEN : "";
    if (banner.textContent !== text) banner.textContent = text;
    banner.hidden = !text;
  }

  // The whole answer, or null if none arrived.
  async function attempt(resource, options) {
    let answer = null;
    try {
      const response = await plainFetch(resource, options);
      const body = await response.arrayBuffer();
      answer = new Response(body.byteLength ? body : null, response);
    } catch {
      // The connection was refused or broke off.
    }
    // A proxy answers 502 to 504 for a server that is gone.
    if (answer?.status >= 502) answer = null;
    failuresInARow = answer ? 0 : failuresInARow + 1;
    showState();
    return answer;
  }

  window.fetch = async (resource, options) => {
    if (!String(resource).includes("/_dash-")) return plainFetch(resource, options);
    let errors = 0;
    for (;;) {
      const answer = await attempt(resource, options);
      if (answer?.ok) return answer;
      if (answer && ++errors >= MOST_ERRORS) {
        isBroken = true;
        showState();
        return answer;
      }
      await pause(RETRY_MILLISECONDS);
    }
  };

  // The version changes when a plug-in is saved, and when the server starts again.
  async function beat() {
    const page = document.getElementById("page");
    if (!page || document.hidden) return;
    version ??= page.dataset.version;
    const answer = await attempt("/status");
    const latest = answer?.ok ? (await answer.json()).version : version;
    if (latest === version) return;
    version = latest;
    window.dash_clientside.set_props("code-version", { data: version });
  }

  (async () => {
    for (;;) {
      await pause(BEAT_MILLISECONDS);
      await beat().catch(console.error);
    }
  })();
})();
