"""Open the page in the user's browser."""

import os
import subprocess
import sys

_OPEN = "import sys, webbrowser; webbrowser.open(sys.argv[1])"


def open_in_browser(url: str) -> None:
    """Does nothing without a display, where a text browser would take over the terminal."""
    windowed = sys.platform in ("darwin", "win32")
    if windowed or any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY")):
        # In a session of its own, the browser neither prints here nor ends with our Ctrl-C.
        quiet = subprocess.DEVNULL
        command = [sys.executable, "-c", _OPEN, url]
        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
