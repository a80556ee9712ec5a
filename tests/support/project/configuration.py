"""A project that has never heard of errcore. The tests of the pytest plugin run its tests."""

import django
from django.conf import settings

settings.configure(
    ROOT_URLCONF="service",
    ALLOWED_HOSTS=["*"],
    SECRET_KEY="for tests",
    REST_FRAMEWORK={"UNAUTHENTICATED_USER": None, "DEFAULT_AUTHENTICATION_CLASSES": []},
)
django.setup()
