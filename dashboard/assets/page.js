// What has to happen in the browser: the replay, saving images, sizing uploads, keeping the form's edits, and what
// keyboards, phones and screen readers need.
"use strict";

// A browser gives a site some megabytes of session storage.
const MOST_DRAFT_CHARACTERS = 1_000_000;
const LONG_CELL_CHARACTERS = 48;
let draftOwner = null;

window.dash_clientside = Object.assign(window.dash_clientside || {}, {
  dashboard: {
    // A file that is too large goes to the server by name alone, which then says so.
    takeUploads(allContents, allNames, limit) {
      const chosen = allContents.findIndex(Boolean);
      if (chosen < 0) throw window.dash_clientside.PreventUpdate;
      const contents = [allContents[chosen]].flat();
      const names = [allNames[chosen]].flat();
      let total = 0;
      const files = contents.map((content, index) => {
        total += (content.length - content.indexOf(",")) * 0.75;
        return { name: names[index], content: total > limit + 4 * contents.length ? null : content };
      });
      const field = window.dash_clientside.callback_context.inputs_list[0][chosen].id.upload;
      // Emptying the control lets the same file be chosen again, and the time makes that a change.
      return [{ files, field, time: Date.now() }, allContents.map(() => null)];
    },

    // The tab remembers the form on each run's page, the latest first.
    keepDraft(values, ofTheRun, tokens, origin, run, earlier) {
      const fields = window.dash_clientside.callback_context.inputs_list[0];
      // Edits that have been run belong to the new run, and no longer to the page on which they were made.
      const spent = draftOwner?.page === document.getElementById("form-run") ? draftOwner.run : run;
      draftOwner = { run, page: document.getElementById("form-run") };
      const others = Object.entries(earlier ?? {}).filter(([key]) => key !== run && key !== spent);
      const drafts = [[run, { fields, tokens, origin, of_the_run: ofTheRun }], ...others];
      while (JSON.stringify(drafts).length > MOST_DRAFT_CHARACTERS) drafts.pop();
      return Object.fromEntries(drafts);
    },

    // A slider and the box beside it. It gives both the value of the one that was changed, within the range.
    agree(slid, typed, low, high) {
      const causes = window.dash_clientside.callback_context.triggered.map((each) => each.prop_id);
      const isTyped = causes.length === 1 && causes[0].endsWith("-number.value") && Number.isFinite(typed);
      const value = isTyped ? Math.min(Math.max(typed, low), high) : slid;
      return [value, value];
    },

    // The slider counts back from the last frame, at 0. It gives the slider's value, min and disabled, the
    // button's text, disabled and data-paused, and the timer's disabled.
    steerReplay(drawn, clicks, ticks, back, paused) {
      const first = 1 - (drawn?.frames.length ?? 0);
      const causes = window.dash_clientside.callback_context.triggered.map((each) => each.prop_id);
      if (first >= 0 || causes.includes("experiment-drawn.data")) {
        [back, paused] = [0, true];
      } else if (causes.includes("experiment-play.n_clicks")) {
        [back, paused] = [paused && back === 0 ? first : back, !paused];
      } else if (!paused) {
        back = Math.min(back + 1, 0);
        paused = back === 0;
      }
      return [back, Math.min(first, -1), first >= 0, paused ? "Play" : "Pause", first >= 0, paused, paused];
    },

    drawRound(drawn, back, mechanism) {
      if (!drawn) throw window.dash_clientside.PreventUpdate;
      // Plotly writes into the figures that it is given.
      const figures = structuredClone(drawn.figures);
      const frame = drawn.frames[Math.max(0, drawn.frames.length - 1 + back)];
      if (frame && back < 0) {
        const [strategies, ...histories] = figures;
        const moving = strategies.data.slice(-frame.x.length);
        moving.forEach((trace, index) => Object.assign(trace, { x: frame.x[index], y: frame.y[index] }));
        histories.forEach((figure) => markRound(figure, frame.mark));
      }
      figures.forEach((figure) => highlight(figure, mechanism));
      return [...figures, frame ? `Round ${frame.round.toLocaleString("en")}` : "Round"];
    },
  },
});

function markRound({ layout }, x) {
  const line = { color: "#1f2933", width: 1 };
  layout.shapes = [...(layout.shapes ?? []), { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line }];
}

function highlight({ data }, mechanism) {
  if (!mechanism || !data.some((trace) => trace.legendgroup === mechanism)) return;
  for (const trace of data) {
    if (trace.legendgroup !== undefined && trace.legendgroup !== mechanism) trace.opacity = 0.12;
  }
}

// Pressing a mechanism's card highlights its curves, and pressing it again ends that.
let highlighted = null;
function markHighlighted() {
  for (const card of document.querySelectorAll("button[data-mechanism]")) {
    card.setAttribute("aria-pressed", String(card.dataset.mechanism === highlighted));
  }
}
document.addEventListener("click", (event) => {
  const mechanism = event.target.closest("button[data-mechanism]")?.dataset.mechanism;
  if (mechanism === undefined) return;
  highlighted = mechanism === highlighted ? null : mechanism;
  window.dash_clientside.set_props("experiment-highlight", { data: highlighted });
  markHighlighted();
});

document.addEventListener("click", (event) => {
  const button = event.target.closest("button[data-image]");
  const plot = button?.closest("figure").querySelector(".js-plotly-plot");
  if (!plot) return;
  const { image: format, name: filename } = button.dataset;
  const size = { width: Math.max(plot.clientWidth, 720), height: Math.max(plot.clientHeight, 450) };
  // The first screen's figures share the cards as their legend, but an image stands alone.
  const layout = plot.closest(".convergence") ? { ...plot.layout, showlegend: true } : plot.layout;
  window.Plotly.downloadImage({ data: plot.data, layout }, { format, filename, ...size, scale: format === "png" ? 3 : 1 });
});

// Dash's controls take no ARIA attributes, so each gets its label, hint and problem from its field.
function describeFields() {
  for (const field of document.querySelectorAll(".field")) {
    const control = field.querySelector("[role=slider], .dash-dropdown") ?? field.querySelector("input");
    const problem = field.querySelector(".problem")?.textContent ?? "";
    const hint = field.querySelector(".hint")?.textContent ?? "";
    const label = field.querySelector("label").textContent;
    if (!control) continue;
    control.setAttribute("aria-label", label);
    field.querySelector(".number-box input")?.setAttribute("aria-label", `${label}, as a number`);
    if (control.matches(".dash-dropdown")) {
      // Dash names a drop-down by its value, which a combobox announces anyway.
      control.removeAttribute("aria-labelledby");
      control.setAttribute("role", "combobox");
    }
    control.setAttribute("aria-description", `${problem} ${hint}`.trim());
    control.setAttribute("aria-invalid", String(problem !== ""));
  }
  for (const link of document.querySelectorAll("nav a")) {
    link.setAttribute("aria-current", link.matches(".current") ? "page" : "false");
  }
}

// A new problem opens the section that holds it, once.
function revealProblems() {
  for (const problem of document.querySelectorAll("details .problem")) {
    if (problem.textContent && problem.textContent !== problem.dataset.seen) {
      for (const section of document.querySelectorAll("details")) section.open ||= section.contains(problem);
      problem.scrollIntoView({ block: "nearest" });
    }
    problem.dataset.seen = problem.textContent;
  }
}

// Drawing a part of the form again would drop the focus, and send a keyboard back to the top.
let focused = null;
document.addEventListener("focusin", (event) => (focused = event.target));
function keepFocus() {
  if (!focused || focused.isConnected || document.activeElement !== document.body) return;
  document.getElementById(focused.id)?.focus({ preventScroll: true });
}

// A run that has just started should be in view, wherever its button was.
let address = location.pathname;
function showNewRun() {
  if (address === location.pathname) return;
  address = location.pathname;
  window.scrollTo({ top: 0 });
  if (highlighted !== null && document.getElementById("experiment-board")) {
    window.dash_clientside.set_props("experiment-highlight", { data: null });
  }
  highlighted = null;
}

// A control that changes a figure brings it into view, since on a phone the two are a screen apart.
document.addEventListener("click", (event) => {
  const target = event.target.closest("[data-reveals]")?.dataset.reveals;
  if (!target) return;
  event.preventDefault();
  document.getElementById(target)?.scrollIntoView({ block: "nearest" });
});

function nameTab() {
  const title = document.querySelector("h1")?.textContent;
  const subject = document.querySelector("header[data-subject]")?.dataset.subject;
  const text = [title, subject, "aoiagents"].filter(Boolean).join(" · ");
  if (document.title !== text) document.title = text;
}

// A table that is wider than its box would hide columns and cut numbers. The stylesheet stacks its cells, each
// under its label. "data-wide" keeps the width that it needs as a table.
function markWideTables() {
  for (const box of document.querySelectorAll(".table")) {
    if (box.clientWidth >= Number(box.dataset.wide)) delete box.dataset.wide;
    if (!box.dataset.wide && box.scrollWidth > box.clientWidth + 1) box.dataset.wide = box.scrollWidth;
    if (!box.dataset.wide) continue;
    const labels = [...box.querySelectorAll("th")].map((header) => (header.querySelector("a") ?? header).textContent);
    for (const cell of box.querySelectorAll("td")) {
      cell.dataset.label = labels[cell.cellIndex];
      cell.toggleAttribute("data-long", cell.textContent.length > LONG_CELL_CHARACTERS);
    }
  }
}
window.addEventListener("resize", markWideTables);

let due = false;
new MutationObserver(() => {
  if (due) return;
  due = true;
  requestAnimationFrame(() => {
    due = false;
    const steps = [describeFields, revealProblems, keepFocus, showNewRun, markHighlighted, nameTab, markWideTables];
    steps.forEach((step) => step());
  });
}).observe(document.body, { childList: true, subtree: true, characterData: true });
