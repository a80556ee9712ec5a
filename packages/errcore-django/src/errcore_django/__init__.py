"""errcore for Django. See also `errcore_django.rest_framework` and `errcore_django.ninja`."""

from ._decorators import raises, responds
from ._middleware import ErrcoreMiddleware
from ._settings import get_pipeline

__all__ = ["ErrcoreMiddleware", "get_pipeline", "raises", "responds"]
