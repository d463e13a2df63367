// What has to happen in the browser: saving images, sizing uploads, and what keyboards and screen readers need.
"use strict";

window.dash_clientside = Object.assign(window.dash_clientside || {}, {
  dashboard: {
    // A file that is too large goes to the server by name alone, which then says so.
    takeUploads(contents, names, limit) {
      if (!contents) throw window.dash_clientside.PreventUpdate;
      let total = 0;
      const files = contents.map((content, index) => {
        total += (content.length - content.indexOf(",")) * 0.75;
        return { name: names[index], content: total > limit + 4 * contents.length ? null : content };
      });
      // Emptying the control lets the same file be chosen again, and the time makes that a change.
      return [{ files, time: Date.now() }, null];
    },
  },
});

document.addEventListener("click", (event) => {
  const button = event.target.closest("button[data-image]");
  const plot = button?.closest("figure").querySelector(".js-plotly-plot");
  if (!plot) return;
  const { image: format, name: filename } = button.dataset;
  const size = { width: Math.max(plot.clientWidth, 720), height: Math.max(plot.clientHeight, 450) };
  window.Plotly.downloadImage(plot, { format, filename, ...size, scale: format === "png" ? 3 : 1 });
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
    field.querySelector(".dash-range-slider-input")?.setAttribute("aria-label", `${label}, as a number`);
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
      problem.closest("details").open = true;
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
  if (address !== location.pathname) window.scrollTo({ top: 0 });
  address = location.pathname;
}

let due = false;
new MutationObserver(() => {
  if (due) return;
  due = true;
  requestAnimationFrame(() => {
    due = false;
    [describeFields, revealProblems, keepFocus, showNewRun].forEach((step) => step());
  });
}).observe(document.body, { childList: true, subtree: true, characterData: true });
