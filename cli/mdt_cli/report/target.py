"""The file that a report goes to: a page, or that page as a browser prints it."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
from os import PathLike
from pathlib import Path

from mdt.errors import Fault, InputError
from mdt.results.files.folder import REPORT_MARK
from mdt.results.files.single import Kind

# A comment, which is lost or no longer last once another program has saved the file.
_PDF_MARK = b"% mdt report\n"
_PDF_END = re.compile(re.escape(_PDF_MARK) + rb"startxref\s+\d+\s+%%EOF\s*\Z")
_PAGE = Kind("report", "report.html", lambda ends: ends.startswith(REPORT_MARK))
_PDF = Kind("report", "report.pdf", lambda ends: bool(_PDF_END.search(ends)))
_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
#: On macOS they are not on PATH, but in one of these folders.
_APPLICATIONS = ("/Applications", "~/Applications")
_APPS = ("Google Chrome", "Chromium")
_FLAGS = (
    "--headless --disable-gpu --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-extensions --no-pdf-header-footer "
    "--window-size=1280,900 --virtual-time-budget=600000"
)
_BY_HAND = "write FILE.html, open it in any browser, and print it to PDF."
_PATIENCE_S = 300


def _is_pdf(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".pdf"


def check_report_path(path: str | PathLike[str]) -> None:
    """Raise `InputError` if a report could not go here, or would replace something else."""
    suffix = Path(path).suffix.lower()
    if re.fullmatch(r"\.[a-z]{2,5}", suffix) and suffix not in (".html", ".htm", ".pdf"):
        remedy = "Name FILE.html or FILE.pdf. For a workbook, give --out FILE.xlsx."
        raise InputError(Fault(str(path), f"a report cannot be a {suffix} file", remedy))
    (_PDF if _is_pdf(path) else _PAGE).check(path)
    if _is_pdf(path):
        _browser(path)


def write_page(path: str | PathLike[str], page: str) -> None:
    content = page.encode(errors="replace")
    if _is_pdf(path):
        _PDF.write(path, _printed(path, content))
    else:
        _PAGE.write(path, content)


def _browser(path: str | PathLike[str]) -> str:
    apps = (f"{home}/{app}.app/Contents/MacOS/{app}" for home in _APPLICATIONS for app in _APPS)
    for name in (*_BROWSERS, *map(os.path.expanduser, apps)):
        if found := shutil.which(name):
            return found
    problem = "a PDF is printed by Chromium or Chrome, and neither is on PATH or in /Applications"
    raise InputError(Fault(str(path), problem, f"Install one, or {_BY_HAND}"))


def _printed(path: str | PathLike[str], page: bytes) -> bytes:
    """A snap cannot read the temporary folder, but can read what is not hidden in the home one."""
    browser = _browser(path)
    beside = next(filter(Path.is_dir, Path(path).expanduser().absolute().parents))
    for place in dict.fromkeys((tempfile.gettempdir(), str(beside), os.path.expanduser("~"))):
        try:
            body, ending, rest = _print_in(place, browser, page).rpartition(b"startxref")
        except subprocess.TimeoutExpired:
            break
        except (OSError, subprocess.CalledProcessError):
            continue
        if body.startswith(b"%PDF"):
            return body + _PDF_MARK + ending + rest
    problem = f"{Path(browser).name} failed to print it"
    raise InputError(Fault(str(path), problem, f"Instead, {_BY_HAND}"))


def _print_in(place: str, browser: str, page: bytes) -> bytes:
    with tempfile.TemporaryDirectory(
        prefix="mdt-", dir=place, ignore_cleanup_errors=True
    ) as folder:
        source, printed = Path(folder, "report.html"), Path(folder, "report.pdf")
        source.write_bytes(page)
        command = [browser, *_FLAGS.split(), f"--user-data-dir={Path(folder, 'profile')}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            command.append("--no-sandbox")  # Its sandbox refuses to start as root.
        command += [f"--print-to-pdf={printed}", source.as_uri()]
        subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE_S, check=True
        )
        # One that cannot read the page exits with 0, but writes nothing.
        return printed.read_bytes()
