"""Addresses of pages in the Prefect UI."""

from contextvars import ContextVar
from functools import cache
from urllib.parse import urljoin, urlsplit

# False on a throwaway server, where nobody can see an artifact or hear an event.
IS_WATCHED = ContextVar("is_watched", default=True)


def page(path: str) -> str | None:
    """None when the server has no UI to link to."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if not (root := IS_WATCHED.get() and settings.ui_url):
        return None
    # After a login the UI appends the page's query twice, and fails, unless a fragment takes it.
    fragment = "#sid" if path and settings.api.auth_string else ""
    return f"{without_password(_current_ui(root)).rstrip('/')}/{path}{fragment}"


def without_password(address: str) -> str:
    parts = urlsplit(address)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


@cache
def _current_ui(root: str) -> str:
    """A server with two UIs sends only its front page to the new one, and the rest to the old."""
    import httpx

    try:
        offered = httpx.get(f"{root.rstrip('/')}/ui-settings", timeout=5).json()
        return urljoin(root, offered[f"{offered['default_ui']}_base_url"] or root)
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, LookupError, TypeError):
        return root
