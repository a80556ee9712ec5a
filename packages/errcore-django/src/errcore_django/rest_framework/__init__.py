"""errcore for REST framework.

REST_FRAMEWORK = {"EXCEPTION_HANDLER": "errcore_django.rest_framework.exception_handler"}
"""

from ._handler import exception_handler

__all__ = ["exception_handler"]
