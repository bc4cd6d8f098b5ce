"""Whether a run refreshes the notebook's text, and what to tell its reader if it does not.

The numbers in Markdown cells are stored in the notebook, out of the kernel's reach. JupyterLab and
our papermill engine renew them. Plain papermill and nbconvert keep those of the last run.
"""

from IPython import get_ipython
from IPython.display import display

STALE_NOTICE = (
    "**The text of this notebook was not refreshed.** Only the outputs of code cells, such as "
    "figures and tables, come from this run. Every number in the text is left from an earlier run, "
    "and the commentary, including the opening finding, may no longer hold. To fill in the numbers "
    "and leave out what does not hold, run papermill with `--engine tailfuse`."
)
STALE_REMINDER = (
    "**The text was not refreshed:** its numbers and commentary are from an earlier run. "
    "Run papermill with `--engine tailfuse`."
)


def run_by_engine() -> bool:
    """Whether our engine runs this notebook. It leaves a mark in the kernel."""
    return "_tailfuse_engine" in getattr(get_ipython(), "user_ns", {})


def text_is_stale() -> bool:
    """Whether a program runs the code cells into a new notebook, and passes over the text."""
    request = getattr(get_ipython(), "parent_header", {}).get("content", {})
    unattended = request.get("allow_stdin") is False
    recorded = request.get("store_history", False)  # nbval only compares, and writes nothing
    return unattended and recorded and not run_by_engine()


def warn_if_stale(message: str) -> None:
    """Show `message` if the text is stale, in a form that any viewer and papermill's log show."""
    if text_is_stale():
        display({"text/markdown": f"> {message}", "text/plain": message}, raw=True)
