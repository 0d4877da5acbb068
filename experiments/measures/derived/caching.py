"""Compute something once for a session, and let it go with the session."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate
from weakref import WeakKeyDictionary

from acquisition.session import Session


def once_per_session[**Options, Result](
    function: Callable[Concatenate[Session, Options], Result],
) -> Callable[Concatenate[Session, Options], Result]:
    """Keep a function's result for each session and its further arguments, for as long as that session exists.

    The result must not refer to the session, or neither would ever be freed. Callers must not change it.
    """
    results: WeakKeyDictionary[Session, dict[object, Result]] = WeakKeyDictionary()

    @wraps(function)
    def cached(session: Session, /, *arguments: Options.args, **keywords: Options.kwargs) -> Result:
        of_this_session = results.setdefault(session, {})
        key = (arguments, frozenset(keywords.items()))
        if key not in of_this_session:
            of_this_session[key] = function(session, *arguments, **keywords)
        return of_this_session[key]

    return cached
