"""What a visitor does, by the labels on the page."""

import re

from aoiagents import load_run
from aoiagents.results.storage import read_header
from dashboard.state.library import key_of

_TRACES = "plot => plot.data.map(({name, x, y, opacity}) => ({name, x, y, opacity}))"


def expect(target):
    # Imported late, so that without Playwright the tests skip with the reason.
    from playwright import sync_api

    return sync_api.expect(target)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def choose(page, label, option, scope=None):
    """By keyboard as far as the list."""
    (scope or page).get_by_role("combobox", name=label, exact=True).press("Enter")
    page.get_by_role("option", name=option, exact=True).click()
    expect(page.get_by_role("listbox")).to_have_count(0)


def box(scope, label):
    return scope.get_by_role("textbox", name=label, exact=True)


def fill(scope, label, text):
    box(scope, label).fill(text)
    box(scope, label).press("Enter")


def open_section(page, title):
    page.locator("summary").get_by_text(title, exact=True).press("Enter")


def upload(page, files, scope=None):
    """With the form's first button, or with that of the field in `scope`."""
    chosen = [
        {"name": name, "mimeType": "text/plain", "buffer": text.encode()} for name, text in files.items()
    ]
    with page.expect_file_chooser() as chooser:
        press(scope or page, "Upload a file" if scope else "Upload a scenario or a file of costs")
    chooser.value.set_files(chosen)
    expect(page.locator("#form-loaded")).to_contain_text(next(iter(files)))


def start_run(page, name):
    before = page.url
    press(page, "Run")
    expect(page).not_to_have_url(before)
    expect(page).to_have_url(re.compile(r"/runs/[\w-]+$"))
    expect(page.get_by_role("heading", level=1)).to_have_text(name)


def wait_for_state(page, state):
    expect(page.locator("#experiment-facts .badge")).to_have_text(state)


def download(page, control):
    with page.expect_download() as started:
        control.click()
    return started.value.path()


def folder_of(server, name):
    """Of the run with this very name, and not of one that was numbered after it."""
    folders = (server.folder / "runs").glob(f"{name}-*")
    (folder,) = (folder for folder in folders if read_header(folder).name == name)
    return folder.resolve()


def stored(server, name):
    return load_run(folder_of(server, name))


def open_stored(page, folder, tab=""):
    page.goto(f"/runs/{key_of(folder.resolve())}/{tab}".rstrip("/"))


def traces(page, id):
    """By name. A later trace of the same name only stands for it in the legend."""
    drawn = page.locator(f"#{id} .js-plotly-plot").evaluate(_TRACES)
    return {trace["name"]: trace for trace in reversed(drawn)}


def check_layout(page):
    """Nothing sticks out at any width, and every control has a name."""
    for width in (390, 1920, 1280):
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function("() => document.documentElement.scrollWidth <= window.innerWidth")
    for role in ("textbox", "combobox", "slider", "checkbox", "spinbutton"):
        expect(page.get_by_role(role, name=re.compile(r"^$"))).to_have_count(0)
